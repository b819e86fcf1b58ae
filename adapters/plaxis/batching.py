"""Sends many of the client's questions to PLAXIS in one request.

The client asks one question at a time, although the server takes lists of them. A `Batcher` stands
between the client and its HTTP connection. While it gathers, a question that it cannot answer yet
interrupts the code that asked. When all that code has been tried, the open questions go out
together, and the interrupted code runs again. So the client itself still interprets every answer.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

Json = dict[str, Any]
Value = TypeVar("Value")


class _Unanswered(BaseException):
    """Not an `Exception`, because the client catches those in places."""


@dataclass(frozen=True)
class _Resource:
    """How to ask many questions of one kind, and to split the reply into those for each."""

    ask: Callable[[Any, list[Any]], Json]
    split: Callable[[Json, list[Any]], list[Json]]


def _by_key(key: str) -> Callable[[Json, list[Any]], list[Json]]:
    return lambda reply, asked: [{key: {each: reply[key][each]}} for each in asked]


def _split_lists(reply: Json, asked: list[Any]) -> list[Json]:
    return [{"listqueries": [each]} for each, _ in zip(reply["listqueries"], asked, strict=True)]


def _ask_values(http: Any, asked: list[Any]) -> Json:
    # The client's own method gives every owner the same property and phase.
    payload = {"action": {"propertyvalues": asked}}
    reply: Json = http._send_request(http.QUERY_PROPERTY_VALUES_ACTION_PREFIX, payload).json()
    return reply


def _split_values(reply: Json, asked: list[Any]) -> list[Json]:
    for answer, question in zip(reply["queries"], asked, strict=True):
        if question["propertyname"] not in answer[question["owner"]]["properties"]:
            raise LookupError("the reply is about another property")
    return [{"queries": answer} for answer in reply["queries"]]


_NAMES = _Resource(lambda http, asked: http.request_namedobjects(*asked), _by_key("namedobjects"))
_MEMBERS = _Resource(lambda http, asked: http.request_members(*asked), _by_key("queries"))
_LISTS = _Resource(lambda http, asked: http.request_list(*asked), _split_lists)
_VALUES = _Resource(_ask_values, _split_values)


class Batcher:
    """Takes the place of the client's `HTTPConnection`.

    Args:
        is_silence: Whether an error means that the server did not answer at all.

    Attributes:
        refused_batches: How many batches got no usable reply, so that their questions went singly.
    """

    def __init__(self, http: Any, is_silence: Callable[[Exception], bool]) -> None:
        self._http, self._is_silence = http, is_silence
        self._answers: dict[tuple[_Resource, str], Json | None] = {}
        self._open: dict[_Resource, dict[str, Any]] | None = None
        self.refused_batches = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._http, name)

    def gather(self, readers: Sequence[Callable[[], Value]]) -> list[Value]:
        """Return what each reader returns. A reader may run several times, so it must only read."""
        if self._open is not None:
            return self._within_a_gathering(readers)
        questions: dict[_Resource, dict[str, Any]] = defaultdict(dict)
        self._open = questions
        found: dict[int, Value] = {}
        try:
            while not self._try(readers, found):
                while questions:
                    self._ask_together(*questions.popitem())
        finally:
            self._open = None
            self._answers.clear()
        return [found[index] for index in range(len(readers))]

    def request_namedobjects(self, name: str) -> Json:
        return self._answer(_NAMES, name, lambda: self._http.request_namedobjects(name))

    def request_members(self, guid: str) -> Json:
        return self._answer(_MEMBERS, guid, lambda: self._http.request_members(guid))

    def request_list(self, query: Json) -> Json:
        return self._answer(_LISTS, query, lambda: self._http.request_list(query))

    def request_propertyvalues(self, owners: Any, name: str, *phase: str) -> Json:
        # An older client gives one owner, and not a list of them.
        (owner,) = [owners] if isinstance(owners, str) else owners
        question = {"owner": owner, "propertyname": name, "phaseguid": "".join(phase)}
        return self._answer(
            _VALUES, question, lambda: self._http.request_propertyvalues(owners, name, *phase)
        )

    def _within_a_gathering(self, readers: Sequence[Callable[[], Value]]) -> list[Value]:
        """Add the readers' open questions to those of the outer gathering."""
        found: dict[int, Value] = {}
        if not self._try(readers, found):
            raise _Unanswered
        return [found[index] for index in range(len(readers))]

    def _try(self, readers: Sequence[Callable[[], Value]], found: dict[int, Value]) -> bool:
        """Run the readers that have no result yet, and return whether all have one now."""
        for index, reader in enumerate(readers):
            if index not in found:
                try:
                    found[index] = reader()
                except _Unanswered:
                    continue
        return len(found) == len(readers)

    def _answer(self, resource: _Resource, question: Any, ask_singly: Callable[[], Json]) -> Json:
        if self._open is None:
            return ask_singly()
        key = json.dumps(question, sort_keys=True)
        if (resource, key) not in self._answers:
            self._open[resource][key] = question
            raise _Unanswered
        # Where no batch has answered it, any error must reach the reader that asked.
        answer = self._answers[resource, key] = self._answers[resource, key] or ask_singly()
        return answer

    def _ask_together(self, resource: _Resource, questions: dict[str, Any]) -> None:
        asked = list(questions.values())
        answers: Sequence[Json | None] = [None] * len(asked)
        if len(asked) > 1:
            try:
                answers = resource.split(resource.ask(self._http, asked), asked)
            except Exception as error:
                if self._is_silence(error):
                    raise
                self.refused_batches += 1
        for key, answer in zip(questions, answers, strict=True):
            self._answers[resource, key] = answer
