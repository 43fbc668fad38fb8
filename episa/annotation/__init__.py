"""The annotators' loop: labelled corpora, training a model on them, and scoring one against them."""
