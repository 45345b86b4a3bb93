"""The terminal UI, which draws reports and decides nothing.

It takes a live session and the user's keys, and gives a Textual app.

Read app.py first, then browser.py, which holds the three panes. views.py says what the lower pane shows.
lab_app.py adds the keys that change a scratch lab, and demo.py the lessons.
"""
