"""What Input and Output share: command lines, and the resources of the protocol."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.objects import NULL_GUID, Choice, Node, Property, Refusal, Staged

Json = dict[str, Any]

_TOKEN = re.compile(r"""\{[^}]*\}|"[^"]*"|'[^']*'|[()]|[^\s()]+""")
_CHINESE = {"OK": "完成", "Error code": "错误代码", "No errors were found": "未发现错误"}


class Program(ABC):
    """
    Attributes:
        commands: The global commands by name.
        history: The name of each command received.
        requests: How many it has received, of any kind.
    """

    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour
        self.commands: dict[str, Callable[..., Any]] = {}
        self.history: list[str] = []
        self.requests = 0
        self._sent: dict[str, Node] = {}

    @abstractmethod
    def objects(self) -> list[Node]:
        """The objects that can be asked for by name just now."""

    @abstractmethod
    def environment(self, name: str, filename: str) -> None:
        """Open or close a project."""

    def staged_value(self, prop: Staged, phase: Node) -> Any:
        return prop.values[phase.name]

    def in_own_language(self, text: str) -> str:
        if "language" not in self.behaviour.traps:
            return text
        return _CHINESE.get(text, "操作失败")

    def execute(self, line: str) -> Any:
        """Raises `Refusal`. A command that is an object's own has that object first."""
        name, _, rest = line.partition(" ")
        arguments = self._parse(rest)
        own = arguments[0].commands if arguments and isinstance(arguments[0], Node) else {}
        if name not in own and name not in self.commands:
            raise Refusal(f"Unrecognized command: {name}")
        try:
            return own[name](*arguments[1:]) if name in own else self.commands[name](*arguments)
        except (TypeError, ValueError, AttributeError, LookupError) as error:
            raise Refusal(f"Invalid parameters for {name}: {error}") from None

    def forget_objects(self) -> None:
        self._sent.clear()

    def answer(self, resource: str, action: Json) -> Json | None:
        """The reply's body. Raises `LookupError` for an unknown resource or GUID."""
        self.requests += 1
        is_batch = any(isinstance(items, list) and len(items) > 1 for items in action.values())
        if is_batch and "no-batches" in self.behaviour.traps:
            raise Refusal("Syntax of request could not be understood")
        match resource:
            case "environment":
                self.environment(action["name"], action.get("filename", ""))
                return None
            case "commands":
                return {
                    "commands": [{"feedback": each} for each in self._run_all(action[resource])]
                }
            case "members":
                return {"queries": {guid: self._members(guid) for guid in action["members"]}}
            case "namedobjects":
                return {"namedobjects": {name: self._find(name) for name in action["namedobjects"]}}
            case "propertyvalues":
                query = action["propertyvalues"]
                several = isinstance(query, list)
                return {"queries": list(map(self._value, query)) if several else self._value(query)}
            case "list":
                return {"listqueries": [self._list(query) for query in action["listqueries"]]}
            case "enumeration":
                return {"queries": {guid: self._options(guid) for guid in action["enumeration"]}}
            case "exceptions":
                return {"exceptions": [""]}
        raise LookupError(resource)

    def _send(self, value: Any) -> Any:
        if not isinstance(value, Node):
            return NULL_GUID if value is None else value
        self._sent[value.guid] = value
        return {"guid": value.guid, "type": value.kind, "islistable": value.items is not None}

    def _named(self, name: str) -> Node:
        for node in self.objects():
            if node.name.casefold() == name.casefold():
                return node
        raise Refusal(f"Unrecognized token: {name}")

    def _find(self, name: str) -> Json:
        try:
            return _success(returnedobject=self._send(self._named(name)))
        except Refusal as refusal:
            return _failure(refusal)

    def _members(self, guid: str) -> Json:
        if guid in ("", NULL_GUID):
            return {"commands": [] if guid else list(self.commands), "properties": {}}
        node = self._sent[guid]
        return {
            "commands": ["set"] if isinstance(node, Property) else list(node.commands),
            "properties": {name: self._send(prop) for name, prop in node.properties.items()},
        }

    def _value(self, query: Json) -> Json:
        owner, name = query["owner"], query["propertyname"]
        prop = self._sent[owner].properties.get(name)
        if prop is None:
            return {owner: {"properties": {}}}
        if isinstance(prop, Staged) and query.get("phaseguid"):
            value = self.staged_value(prop, self._sent[query["phaseguid"]])
            if value is not None:
                self._send(prop.form)
                value = {"guid": prop.form.guid, "type": prop.form.kind, "value": self._send(value)}
        else:
            value = prop.get()
        return {owner: {"properties": {name: self._send(value)}}}

    def _list(self, query: Json) -> Json:
        items, method = self._sent[query["guid"]].items, query["method"]
        if items is None:
            return _failure(Refusal("The object is not a list"))
        data: Any
        if method == "count":
            data = len(items)
        elif method == "index":
            data = self._send(items[query["startindex"]])
        elif method == "sublist":
            data = list(map(self._send, items[query.get("startindex") : query.get("stopindex")]))
        else:
            return _failure(Refusal(f"The stand-in has no list method {method}"))
        return _success(methodname=method, outputdata=data)

    def _options(self, guid: str) -> Json:
        if isinstance(prop := self._sent[guid], Choice):
            return _success(enumvalues=prop.options)
        return _failure(Refusal("The object is not an enumeration"))

    def _run_all(self, lines: list[str]) -> Iterator[Json]:
        for line in lines:
            yield (feedback := self._run(line))
            if not feedback["success"] and "batch-stops" in self.behaviour.traps:
                return

    def _run(self, line: str) -> Json:
        self.history.append(line.partition(" ")[0])
        try:
            result = self.execute(line)
        except Refusal as refusal:
            return _failure(Refusal(self.in_own_language(str(refusal))))
        if result is None or isinstance(result, str):
            return _success(extrainfo=self.in_own_language(result or "OK"), returnedobjects=[])
        sent = self._send(result) if isinstance(result, Node) else {"type": "JSON", "json": result}
        return _success(returnedobjects=[sent])

    def _parse(self, text: str) -> list[Any]:
        levels: list[list[Any]] = [[]]
        for token in _TOKEN.findall(text):
            if token == "(":
                levels.append([])
            elif token == ")" and len(levels) > 1:
                inner = levels.pop()
                levels[-1].append(inner)
            else:
                levels[-1].append(self._argument(token))
        return levels[0]

    def _argument(self, token: str) -> Any:
        if token in self._sent:
            return self._sent[token]
        if token[0] in "\"'":
            return token[1:-1]
        if token in ("True", "False"):
            return token == "True"
        if re.fullmatch(r"[-+]?\d+", token):
            return int(token)
        if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", token):
            return float(token)
        name, *members = token.split(".")
        return reduce(lambda node, member: node.member(member), members, self._named(name))


def _success(**content: Any) -> Json:
    return {"success": True, "extrainfo": "", **content}


def _failure(refusal: Refusal) -> Json:
    return {"success": False, "extrainfo": str(refusal)}
