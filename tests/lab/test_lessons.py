import re

import pytest

from inspector.errors import InputError
from inspector.lab import lessons
from inspector.lab.lessons import built_in_lessons, find_lesson, glossary
from inspector.tui.views import VIEWS
from inspector.validation.results import STATUSES
from tests.helpers import run

STEP = 'title = "Mine"\n[[step]]\ndo = "Look."\n'


def test_a_copied_lesson_loads_as_a_windows_editor_saves_it(tmp_path):
    assert run("lab", "lessons", tmp_path / "mine").returncode == 0
    path = tmp_path / "mine/4-replay.toml"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert find_lesson(str(path)) == find_lesson("4") == find_lesson("replay")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format = 2\n" + STEP, "newer"),
        ('title = "Mine"', "step: wanted a list"),
        (STEP + "untill = {}", "step 1: untill is not one of"),
        (STEP + 'until = { finding = "file-gone" }', "no finding named 'file-gone'"),
        (STEP + 'until = { vrps = "two" }', "wanted a number"),
        (STEP + 'until = { view = "Decode" }', "no view named 'Decode'"),
        (STEP + 'until = { status = { alice = "broken" } }', "no status named 'broken'"),
        (STEP + 'shortcut = ["rm -rf /"]', "no lab action 'rm'"),
        (STEP + 'shortcut = ["break delet bob"]', "no fault named 'delet'"),
        (STEP + "then = ", "line 4"),
    ],
)
def test_a_mistake_in_a_lesson_is_named(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=words):
        find_lesson(str(tmp_path / "mine.toml"))


def test_lessons_know_the_words_of_the_screen():
    assert (tuple(VIEWS), STATUSES) == (lessons.VIEWS, lessons.STATUSES)


def test_the_glossary_has_every_abbreviation_that_a_lesson_uses():
    text = " ".join(step.do + " " + step.then for lesson in built_in_lessons() for step in lesson.steps)
    known = {word for term in glossary() for word in re.findall(r"\w+", term)}
    assert set(re.findall(r"\b([A-Z]{2,})s?\b", text)) - known == set()
