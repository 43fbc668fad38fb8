"""The former home of `score_corpus`."""

from episa.annotation.evaluation import Score, score_corpus

__all__ = ["Score", "score_corpus"]
