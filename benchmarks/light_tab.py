"""A tab without a browser. It sends what the page sends and takes all that the server sends, but draws nothing."""

import asyncio
import itertools
import json
import re
import time

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

_PATIENCE_SECONDS = 120


def _objects(value):
    if isinstance(value, dict):
        yield value
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _objects(part)


class LightTab:
    def __init__(self):
        self.transport = {}  # the texts of the buttons, the clock and the status
        self.statuses = set()
        self.frames = 0
        self._numbers = itertools.count()
        self._changed = asyncio.Event()
        self._timer, self._asked, self._ticket = None, 0.0, None

    async def open(self, url, query):
        page = await AsyncHTTPClient().fetch(f"{url}?{query}", request_timeout=_PATIENCE_SECONDS)
        token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
        self._socket = await websocket_connect(
            f"ws{url[4:].rstrip('/')}/ws", subprotocols=["bokeh", token], max_message_size=2**28
        )
        await self._receive()
        self._send("PULL-DOC-REQ", {})
        while "doc" not in (content := await self._receive()):
            pass
        for model in _objects(content):
            data = model.get("attributes", {}).get("data")
            attributes = data.get("attributes", {}) if isinstance(data, dict) else {}
            if attributes.get("arrangement") == "transport":
                self._form, self._form_data = model["id"], data["id"]
            elif attributes.get("own_page"):
                self._channel = model["id"]
        self._event("document_ready", [])
        self._message(self._channel, {"type": "map", "entries": [["same_address", False]]})
        self._listening = asyncio.create_task(self._listen())
        self._ask()
        return self

    async def press_run(self):
        """The seconds until the button shows that the click was taken."""
        began, wanted = time.perf_counter(), "Run" if self.transport.get("run") == "Pause" else "Pause"
        self._message(self._form, {"type": "map", "entries": [["key", "run"], ["text", ""]]})
        await self.wait_for("run", wanted)
        return time.perf_counter() - began

    async def wait_for(self, key, text):
        async with asyncio.timeout(_PATIENCE_SECONDS):
            while self.transport.get(key) != text:
                self._changed.clear()
                await self._changed.wait()

    def close(self):
        self._listening.cancel()
        if self._timer:
            self._timer.cancel()
        self._socket.close()

    async def _listen(self):
        while True:
            for event in (await self._receive()).get("events", ()):
                if event.get("attr") == "frame_sent":
                    self._on_frame(*event["new"][1:])
                elif event.get("attr") == "values" and event["model"]["id"] == self._form_data:
                    self.transport = dict(event["new"]["entries"])
                    self.statuses.add(self.transport["status"])
                    self._changed.set()

    def _on_frame(self, milliseconds, until_turn, answered):
        self.frames += 1
        if self._ticket not in (None, answered):
            return
        wait, self._asked, self._ticket = milliseconds / 1000, self._asked if self._ticket else time.monotonic(), None
        if self._timer:
            self._timer.cancel()
        if wait:
            left = max(self._asked + wait - time.monotonic(), until_turn / 1000)
            self._timer = asyncio.get_running_loop().call_later(left, self._ask)

    def _ask(self):
        self._asked, self._ticket = time.monotonic(), 1 + next(self._numbers)
        self._message(self._channel, ["frame", self._ticket])

    def _message(self, model, data):
        self._event("data_event", [["model", {"id": model}], ["data", data]])

    def _event(self, name, entries):
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        self._send("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]})

    def _send(self, kind, content):
        for part in ({"msgid": str(next(self._numbers)), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    async def _receive(self):
        header, _, content = [json.loads(await self._socket.read_message()) for _ in range(3)]
        for _ in range(2 * header.get("num_buffers", 0)):
            await self._socket.read_message()
        return content
