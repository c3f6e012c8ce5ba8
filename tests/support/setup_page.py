"""The setup page's processes, its map as a user works it, and a house of ESPresense nodes to point it at."""

import http.client
import json
import math
import random
import re
from types import SimpleNamespace
from urllib.parse import urlsplit

from tests.support.client import Repeating
from tests.support.command import Process
from tests.support.waiting import wait_for

SHEET = (12.0, 9.0)
"""The metres that a plan's picture spans. The house stands 1 m from its left edge and 0.5 m from its bottom."""
ROOMS = {
    "Ground floor": {"Kitchen": (1, 0.5, 6, 4.5), "Lounge": (6, 0.5, 11, 8.5), "Hall": (1, 4.5, 6, 8.5)},
    "Upstairs": {"Bedroom": (1, 0.5, 6, 8.5), "Office": (6, 0.5, 11, 4.5), "Bathroom": (6, 4.5, 11, 8.5)},
}
NODES = {
    "kitchen": (1.6, 1.1, 1.2),
    "lounge": (10.4, 1.1, 1.2),
    "sofa": (10.4, 7.9, 1.2),
    "hall": (1.6, 7.9, 1.2),
    "bedroom": (1.6, 1.5, 4.0),
    "wardrobe": (2.0, 7.9, 4.0),
    "office": (10.0, 1.5, 4.0),
    "bathroom": (10.4, 7.5, 4.0),
}
IRK = "0123456789abcdef0123456789abcdef"
PHONE = f"irk:{IRK}"
SLAB = 1.6
"""By how much a ceiling lengthens a range."""


def plan(floor):
    walls = "".join(f'<path d="M{a} {9 - b}H{c}V{9 - d}H{a}z"/>' for a, b, c, d in ROOMS[floor].values())
    style = 'fill="none" stroke="#333" stroke-width=".12"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="1200" height="900" viewBox="0 0 12 9" {style}>{walls}</svg>'


class House(Repeating):
    """A context manager in which the nodes report each of `places` twice a second."""

    def __init__(self, client):
        super().__init__(0.5, self._send)
        self.places = {PHONE: (9.0, 2.0, 3.8), "tile:keys": (2.5, 2.0, 1.0), "apple:1005:9-26": (0.0, 12.0, 1.0)}
        self.nodes = dict(NODES)
        self.names = {PHONE: "Anna's phone", "tile:keys": "Keys"}
        self._client, self._random = client, random.Random(1)

    def _send(self):
        for device, place in list(self.places.items()):
            for node, position in list(self.nodes.items()):
                distance = math.dist(place, position) * self._random.lognormvariate(0, 0.1)
                distance *= SLAB if abs(place[2] - position[2]) > 2 else 1
                body = {"id": device, "distance": round(distance, 2), "irk": IRK}
                body |= {"name": self.names[device]} if device in self.names else {}
                self._client.publish(f"espresense/devices/{device}/{node}", body)


class Setup(Process):
    """Entering waits for the address."""

    COMMAND = ("setup",)

    def __init__(self, folder, *words, env=None, **options):
        env = {"STATE_DIRECTORY": str(folder / "state")} | (env or {})
        super().__init__(*self.COMMAND, "--listen", "127.0.0.1:0", *words, cwd=folder, env=env, **options)

    def __enter__(self):
        try:
            self.url = self._wait_for_address()
        except BaseException:
            self.__exit__(True)
            raise
        self._address = urlsplit(self.url)
        return self

    def _wait_for_address(self):
        return wait_for(lambda: re.search(r"Open (\S+)\n", self.output), lambda: self.errors)[1]

    def ask(self, path, body=None, query=None, **headers):
        """A POST if there is a body. `query` replaces the token."""
        connection = http.client.HTTPConnection(self._address.netloc, timeout=60)
        target = f"{path}{'&' if '?' in path else '?'}{self._address.query if query is None else query}"
        try:
            content = body if body is None or isinstance(body, bytes) else json.dumps(body)
            connection.request("GET" if body is None else "POST", target, content, headers)
            response = connection.getresponse()
            text = response.read().decode(errors="replace")
        finally:
            connection.close()
        data = json.loads(text) if response.headers.get_content_type() == "application/json" else None
        return SimpleNamespace(status=response.status, headers=response.headers, text=text, data=data)

    def edit(self, **changes):
        held = self.ask("/api/draft").data
        return self.ask("/api/draft", {"revision": held["revision"], "draft": held["draft"] | changes})


class OneService(Setup):
    COMMAND = ("run", "--config", "rangefix.toml", "--setup")

    def page(self, name):
        return self._address._replace(path=f"/{name}").geturl()


def homes(*names):
    """The part of a draft that puts these nodes in rooms of their names."""
    return {
        "formats": ["espresense"],
        "homes": [{"name": name, "zone": name.title(), "floor": None} for name in names],
        "rooms": [{"name": name.title(), "floor": None, "polygon": []} for name in names],
    }


class Hand:
    """Points at places on the map, which it finds as a user would: by the cursor's coordinates."""

    def __init__(self, page):
        self._page = page

    def pixel(self, x, y):
        box, readings = self._page.locator("#viewport").bounding_box(), []
        pixels = [(box["x"] + share * box["width"], box["y"] + share * box["height"]) for share in (0.15, 0.9)]
        for pixel in pixels:
            self._page.mouse.move(*pixel)
            text = self._page.locator("#cursor").inner_text().replace("−", "-")
            readings.append([float(each) for each in re.findall(r"-?[\d.]+", text)])
        return [
            first + (value - low) * (last - first) / (high - low)
            for value, first, last, low, high in zip((x, y), *pixels, *readings, strict=True)
        ]

    def click(self, x, y):
        self._page.mouse.click(*self.pixel(x, y))

    def drag(self, start, end):
        """From a place, or from an element."""
        mouse, end = self._page.mouse, self.pixel(*end)
        mouse.move(*self.pixel(*start)) if isinstance(start, tuple) else start.hover()
        mouse.down()
        mouse.move(*end, steps=3)
        mouse.up()
