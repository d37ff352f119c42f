"""A site in a folder: emulated instruments in a thread of this process, and the gateway as a process of its own."""

import asyncio
import copy
import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import suppress

from gateway.commands.emulation import Rehearsal, build_rig
from gateway.profile.loading import load_profile
from hil.plant import Playback
from tests.support import plants
from tests.support.commands import COMMAND
from tests.support.sme import VALID, Sme
from tests.support.waiting import until

# Below the ephemeral ports, and apart for each worker, so that a port which a test closes stays its own.
_FIRST_PORT = 12_000 + 2_000 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw8")[2:]) % 9)
_offset = random.randrange(2_000)


def free_port():
    global _offset
    for _ in range(2_000):
        _offset = (_offset + 1) % 2_000
        with socket.socket() as trial, suppress(OSError):
            trial.bind(("127.0.0.1", _FIRST_PORT + _offset))
            return _FIRST_PORT + _offset
    raise OSError("no free port")


def fetch(port, route):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}{route}", timeout=20) as response:
        return response.read().decode()


class Site:
    """`state` fixes the plant's inputs, and its clock stands at `seconds`. With None the plant lives its own life."""

    def __init__(self, keys, folder, state=plants.STEADY, speed=1.0):
        self.folder = folder
        self.keys = copy.deepcopy(keys)
        for line in self.keys.get("buses", {}).values():
            if "host" in line:
                line["port"] = free_port()
        self.port, self.web_port = free_port(), free_port()
        self.keys["slave"]["listen"][0]["port"] = self.port
        self.keys["web"] = {"port": self.web_port}
        self.path = plants.write(self.keys, folder / "site.yaml")
        self.profile = load_profile(str(self.path))
        self.rig = build_rig(self.profile, self.profile.buses, Rehearsal(speed=speed))
        self.seconds = 0.0
        self.process = self.sme = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        if state is not None:
            self.rig.plant.clock = lambda: self.seconds
            self._play(state)

    def __enter__(self):
        self._thread.start()
        self._await(self.rig.__aenter__())
        return self

    def __exit__(self, *_):
        if self.process:
            self.stop_gateway(signal.SIGKILL)

        self._await(self.rig.__aexit__())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _await(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)

    def in_rig(self, action):
        async def act():
            return action()

        return self._await(act())

    def _play(self, state):
        self.state = state
        if state:
            self.rig.plant.playback = Playback(lambda: iter([state]), 5)

    def set(self, **inputs):
        """Change the plant, and let a chromatograph's cycle pass."""

        def change():
            self._play(self.state | inputs)
            self.seconds += 5

        self.in_rig(change)

    def inject(self, kind, device=None, **options):
        return self.in_rig(lambda: self.rig.faults.inject(kind, device, **options))

    def launch(self, *arguments, prelude=None, environment=None):
        """`prelude` is Python that runs in the gateway's process first, to break something inside it."""
        program = [sys.executable, "-c", f"{prelude}\nfrom gateway.commands import main\nmain()"]
        with (self.folder / "gateway.log").open("ab") as log:
            self.process = subprocess.Popen(
                [*(program if prelude else [COMMAND]), "run", str(self.path), *arguments],
                stderr=log,
                env=os.environ | (environment or {}),
            )

    def start_gateway(self, *arguments, **options):
        started = self.log().count("status page on")
        self.launch(*arguments, **options)
        until(lambda: self.log().count("status page on") > started or self.process.poll() is not None, 60)
        assert self.process.poll() is None, self.log()
        self.sme = Sme(self.port)

    def stop_gateway(self, how=signal.SIGTERM):
        if self.sme:
            self.sme.close()
        self.process.send_signal(how)
        return self.process.wait(30)

    def rewrite(self):
        """The gateway gets `keys` as they are now. The emulators keep the profile that they started with."""
        plants.write(self.keys, self.path)

    def reload(self):
        reloads = self.log().count("reloaded")
        self.rewrite()
        self.process.send_signal(signal.SIGHUP)
        until(lambda: self.log().count("reloaded") > reloads)

    def log(self):
        path = self.folder / "gateway.log"
        return path.read_text("utf-8") if path.exists() else ""

    def fetch(self, route):
        return fetch(self.web_port, route)

    def snapshot(self):
        return json.loads(self.fetch("/api/snapshot"))

    def device(self, name):
        return next(device for device in self.snapshot()["devices"] if device["name"] == name)

    def reason(self, name, stack=0):
        return self.snapshot()["stacks"][stack]["values"][name]["reason"]

    def wait_status(self, name, status, unit=1, seconds=30):
        until(lambda: self.sme.status(name, unit) == status, seconds)

    def wait_valid(self, unit=1, seconds=30):
        """`co2_wet` rests on every input."""
        self.wait_status("co2_wet", VALID, unit, seconds)

    def during_polls(self, device, count, counter="polls"):
        """Yields again and again, until the gateway has polled the device so many more times."""
        goal = self.device(device)[counter] + count
        for _ in range(20_000):
            for _ in range(5):
                yield
            if self.device(device)[counter] >= goal:
                return
            time.sleep(0.005)
        raise AssertionError(f"{device} was not polled {count} times")

    def wait_polls(self, device, count, counter="polls"):
        goal = self.device(device)[counter] + count
        until(lambda: self.device(device)[counter] >= goal, 120, 0.05)
