"""A second server, which shares no code with the stand-in and has as little as PLAXIS may have.

It has no feature lists, no steps and no loading type. It answers one question at a time, and only
the first command of a request. Opening the project
resets nothing, and a staged value reads as None until it is written. Its project is saved as
calculated. MSF is cRef / 10, the soil collapses below 1, and Uy is the load / 1000.
"""

import json
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

NONE = "{00000000-0000-0000-0000-000000000000}"
TYPES = {bool: "Boolean", int: "Integer", float: "Number", str: "Text", dict: "staged.Number"}


class No(Exception):
    pass


class Thing:
    def __init__(self, kind, items=None, **values):
        self.kind, self.items, self.values = kind, items, values
        self.guid = f"{{{uuid.uuid4()}}}"


class Bare(ThreadingHTTPServer):
    def __init__(self, names, commands):
        super().__init__(("127.0.0.1", 0), Handler)
        self.names, self.commands = names, commands
        self.known, self.received = {}, []
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()

    def on_close(self):
        pass

    def send(self, value):
        if not isinstance(value, Thing):
            return NONE if value is None else value
        self.known[value.guid] = value
        return {"guid": value.guid, "type": value.kind, "islistable": value.items is not None}

    def environment(self, action):
        if action["name"] == "close":
            self.on_close()
        return {}

    def members(self, action):
        (guid,) = action["members"]
        owner, properties = self.known.get(guid), {}
        for name, value in owner.values.items() if isinstance(owner, Thing) else ():
            key = f"{{{uuid.uuid5(uuid.UUID(guid), name)}}}"
            self.known[key] = owner, name
            kind = TYPES.get(type(value), "Object")
            properties[name] = {"guid": key, "type": kind, "islistable": False}
        commands = [] if guid else list(self.commands)
        return {"queries": {guid: {"commands": commands, "properties": properties}}}

    def namedobjects(self, action):
        (name,) = action["namedobjects"]
        found = {"success": name in self.names, "returnedobject": self.send(self.names.get(name))}
        return {"namedobjects": {name: {**found, "extrainfo": ""}}}

    def propertyvalues(self, action):
        query = action["propertyvalues"]
        owner, name = query["owner"], query["propertyname"]
        value = self.known[owner].values[name]
        if isinstance(value, dict) and (value := value.get(query["phaseguid"])) is not None:
            value = {"guid": NONE, "type": "Number", "value": value}
        return {"queries": {owner: {"properties": {name: self.send(value)}}}}

    def list(self, action):
        (query,) = action["listqueries"]
        items = [self.send(item) for item in self.known[query["guid"]].items]
        data = {"count": len(items), "sublist": items}.get(query["method"])
        data = items[query["startindex"]] if data is None else data
        reply = {"success": True, "extrainfo": "", "methodname": query["method"]}
        return {"listqueries": [{**reply, "outputdata": data}]}

    def run(self, action):
        name, *words = re.findall(r"[^\s()]+", action["commands"][0])
        self.received.append(name)
        try:
            if name not in self.commands:
                raise No("Unrecognized command")
            arguments = [self.known.get(word) or json.loads(word.lower()) for word in words]
            result = self.commands[name](*arguments)
        except No as no:
            return {"commands": [{"feedback": {"success": False, "extrainfo": str(no)}}]}
        feedback = {"success": True, "extrainfo": "OK", "returnedobjects": []}
        if isinstance(result, str):
            feedback["extrainfo"] = result
        elif result is not None:
            feedback["returnedvalues"] = [result]
        return {"commands": [{"feedback": feedback}]}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_POST(self):
        action = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["action"]
        resource = "run" if self.path == "/commands" else self.path[1:]
        asked = [items for key, items in action.items() if key != "commands"]
        is_batch = any(isinstance(items, list) and len(items) > 1 for items in asked)
        body = b"" if is_batch else json.dumps(getattr(self.server, resource)(action)).encode()
        self.send_response(400 if is_batch else 200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def phase(name, kind, **previous):
    reached = Thing("Reached", SumMsf=2.0 if kind == 7 else 1.0, SumMstage=1.0)
    status = {"ShouldCalculate": False, "CalculationResult": 1, "LogInfo": "", "Reached": reached}
    return Thing("Phase", Name=name, Identification=name, DeformCalcType=kind, **status, **previous)


class BareInput(Bare):
    """A failed phase stays marked. Output keeps listening after `close`, and its results too."""

    keeps_marks = False
    reply = "OK"

    def __init__(self):
        self.soil = Thing("SoilMat", Identification="Clay", TypeName="SoilMat", cRef=20.0)
        initial = phase("InitialPhase", 1)
        self.dig = phase("Phase_1", 4, PreviousPhase=initial)
        self.safety = phase("Phase_2", 7, PreviousPhase=self.dig)
        phases = [initial, self.dig, self.safety]
        self.loads = {f"LineLoad_1_{n}": Thing("staged.LineLoad", qy_start={}) for n in (1, 3)}
        names = {item.values["Name"]: item for item in phases} | self.loads
        names |= {"Phases": Thing("Group", phases), "Materials": Thing("Group", [self.soil])}
        commands = {"gotostages": lambda: None, "set": self.set, "calculate": self.calculate}
        super().__init__(names, {**commands, "view": self.view})

        self.uy = self.shown = None
        types = Thing("ResultTypes", Soil=Thing("Group", Uy="Uy"))
        names = {name: Thing("Phase", Name=name) for name in ("Phase_1", "Phase_2")}
        commands = {"close": lambda: None, "getsingleresult": lambda *_: self.shown}
        self.output = Bare({**names, "ResultTypes": types}, commands)
        self.output.on_close = lambda: setattr(self, "shown", None)

    def set(self, prop, *arguments):
        (owner, name), (*phases, value) = prop, arguments
        if not phases:
            owner.values[name] = value
        elif phases == [self.safety]:
            raise No("A safety phase cannot be edited")
        else:
            owner.values[name][phases[0].guid] = value

    def calculate(self, *phases):
        msf = self.soil.values["cRef"] / 10
        for item in phases:
            if item is self.dig and msf < 1:
                item.values.update(CalculationResult=2, LogInfo="Error 101: the soil collapses")
                raise No("Calculation failed")
            item.values.update(CalculationResult=1, LogInfo="", ShouldCalculate=self.keeps_marks)
        self.safety.values["Reached"].values["SumMsf"] = msf
        loads = [load.values["qy_start"].get(self.dig.guid, 0) for load in self.loads.values()]
        self.uy = sum(loads) / len(loads) / 1000
        return self.reply

    def view(self, phase):
        if self.shown is None:
            self.shown = self.uy
        return self.output.port
