"""Answers that are dear to work out, kept for as long as their generation of the graph is read."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")
_MOST_ANSWERS = 1000


class Memory:
    """For any thread. The answer that was asked for longest ago is the first to go."""

    def __init__(self) -> None:
        self._answers: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def recall(self, question: Hashable, work_out: Callable[[], _Answer]) -> _Answer:
        answer: _Answer | None = self._answers.get(question)
        if answer is None:
            answer = work_out()
        with self._lock:
            self._answers.pop(question, None)
            self._answers[question] = answer
            if len(self._answers) > _MOST_ANSWERS:
                del self._answers[next(iter(self._answers))]
        return answer
