import pytest

from inspector.lab.lessons import built_in_lessons, find_lesson
from inspector.tui.demo import Demo
from tests.helpers import point
from tests.tui.screen import running


@pytest.mark.parametrize("lesson", built_in_lessons(), ids=lambda lesson: lesson.name)
async def test_a_lesson_is_played_to_its_end(tmp_path, lesson):
    async with running(Demo(tmp_path, lesson), (80, 24)) as screen:
        for number, step in enumerate(lesson.steps, 1):
            await screen.says("#lesson", f"{number}/{len(lesson.steps)}", step.do)
            if step.until:
                await screen.press("c")  # too early
                await screen.says("#lesson", "waiting for you", step.do)
                await screen.press("a")
                await screen.says("#lesson", step.then)
            await screen.until(lambda: screen.app.tutor.is_done)
            await screen.press("c")
        await screen.says("Toast", "You have finished")


async def test_a_lesson_is_done_with_the_keys_that_it_names(tmp_path):
    async with running(Demo(tmp_path, find_lesson("replay")), (80, 24)) as screen:
        await screen.press("down", "down", "m", "down", "down", "enter", "enter")
        await screen.says("#lesson", "went from number 1 to number 2")
        await screen.press("c", "b", *["down"] * 5, "enter")
        await screen.says("#lesson", "a number must never go down")
        await screen.press("c", "F")
        await screen.says("#lesson", "cannot see a replay")


async def test_keys_change_real_files(tmp_path):
    async with running(Demo(tmp_path)) as screen:
        await screen.says("#header", "1 missing", "1 mismatch", "1 extra")
        await screen.press("r")
        await screen.says("#header", "4 points · 4 VRPs")
        await screen.go("bob-v4.roa")
        await screen.press("x")
        await screen.row("missing", "bob-v4.roa")
        assert not (point(screen.app.lab, "bob") / "bob-v4.roa").exists()
        await screen.press("l", "down", "enter")
        await screen.says("#lesson", "A file is deleted 1/3")
        await screen.says("#header", "4 points · 4 VRPs")


async def test_autoplay_goes_from_one_lesson_to_the_next(tmp_path):
    app = Demo(tmp_path, autoplay=True)
    app.pace = 1000
    async with running(app) as screen:
        await screen.until(lambda: app.tutor and app.tutor.lesson.name == "substitution")


async def test_a_slip_neither_ends_a_step_nor_blocks_the_next(tmp_path):
    async with running(Demo(tmp_path, find_lesson("deletion")), (80, 24)) as screen:
        await screen.press("down", "down", "down", "x")
        await screen.row("bob", "failed")
        assert not (point(screen.app.lab, "bob") / "bob.mft").exists()  # the marked file
        await screen.says("#lesson", "1/3 waiting for you · a does it · l restarts")
        await screen.press("a")
        await screen.says("#lesson", "c continues")
        await screen.press("c", "F")
        await screen.says("#lesson", "take all or nothing")


@pytest.mark.parametrize("row", [0, 1])
async def test_the_cursor_stays_with_a_ca_whose_old_key_goes(tmp_path, row):
    async with running(Demo(tmp_path, find_lesson("rollover")), (80, 24)) as screen:
        screen.app.action_lab("roll-key alice")
        await screen.says("#header", "5 points")
        await screen.press(*["down"] * (2 + row))
        screen.app.action_lab("roll-key alice")
        await screen.says("#header", "4 points")
        await screen.says("#point", "alice-v4.roa")
