"""Bursts of keys, pastes, clicks and resizes, with no pause between them, while files change.

RPKI_INSPECTOR_RANDOM_RUNS and RPKI_INSPECTOR_RANDOM_INPUTS make it longer.
"""

import asyncio
import os
import random

import pytest
from textual import events
from textual.geometry import Size

from inspector.tui.app import Inspector
from inspector.tui.views import VIEWS
from tests.helpers import point
from tests.tui.screen import watching

RUNS = int(os.environ.get("RPKI_INSPECTOR_RANDOM_RUNS", "3"))
INPUTS = int(os.environ.get("RPKI_INSPECTOR_RANDOM_INPUTS", "250"))
CHARACTERS = "q12345678nNfpewtTPFsyzoEjkgG/? +h"
KEYS = ("up", "down", "left", "right", "pageup", "pagedown", "tab", "shift+tab", "backspace", "ctrl+p", "ctrl+t")
PASTES = ("alice", "+6h", "192.0.2.0/24 AS64496", "[bold]\x1b[2J", "x" * 300, "")


def send(app, chance):
    kind = chance.random()
    if kind < 0.4:
        character = chance.choice(CHARACTERS)
        key = {"/": "slash", "?": "question_mark", " ": "space", "+": "plus"}.get(character, character)
        app.post_message(events.Key(key, character))
    elif kind < 0.9:
        key = chance.choice(KEYS) if kind < 0.62 else chance.choice(("enter", "enter", "escape"))
        app.post_message(events.Key(key, None))
    elif kind < 0.93:
        app.post_message(events.Paste(chance.choice(PASTES)))
    elif kind < 0.98:
        x, y = chance.randrange(app.size.width), chance.randrange(app.size.height)
        for event in (events.MouseDown, events.MouseUp):
            app.post_message(event(None, x, y, 0, 0, 1, False, False, False, screen_x=x, screen_y=y))
    else:
        size = Size(chance.randrange(20, 160), chance.randrange(6, 50))
        app.post_message(events.Resize(size, size))


@pytest.mark.parametrize("seed", range(RUNS))
async def test_no_input_ends_the_ui(lab, tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)  # s and E write files
    monkeypatch.setattr(Inspector, "action_leave", lambda self: None)  # or q would end it rightly
    chance, roa = random.Random(seed), point(lab, "alice") / "alice-v4.roa"
    good = roa.read_bytes()
    async with watching(lab, (100, 30)) as screen:
        for _ in range(INPUTS):
            send(screen.app, chance)
            if chance.random() < 0.03:
                roa.write_bytes(chance.choice((good, good[:100], b"")))
            if chance.random() < 0.15:
                await asyncio.sleep(0.02)
        await screen.until(lambda: not screen.app.message_queue_size)
        await screen.pilot.pause()
        assert screen.app.is_running and screen.app.return_code is None


async def test_a_view_that_fails_says_so_and_the_watch_goes_on(lab, monkeypatch):
    monkeypatch.setitem(VIEWS, "Chain", lambda subject: 1 / 0)
    async with watching(lab) as screen:
        await screen.press("3")
        await screen.says("#detail", "cannot be drawn", "ZeroDivisionError")
        (point(lab, "alice") / "alice-v4.roa").unlink()
        await screen.says("#header", "1 failed")
