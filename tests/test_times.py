import zoneinfo

import pytest

from inspector.errors import InputError
from inspector.text import iso
from inspector.times import parse_time


@pytest.mark.parametrize(
    "text",
    [
        "Dec 20 12:30:00 2026 GMT",
        "notAfter=Dec 20 12:30:00 2026 GMT",
        "Sun Dec 20 12:30:00 UTC 2026",
        "Sun Dec 20 13:30:00 +01 2026",
        "Sun Dec 20 12:30:00 2026",
        "Sun, 20 Dec 2026 12:30:00 GMT",
        "Sun 20 Dec 2026 07:30:00 -0500",
        "2026/12/20 12:30:00",
        "20/Dec/2026:13:30:00 +0100",
        "[20/Dec/2026:13:30:00 +0100]",
        "2026-12-20 12:30:00.25",
        "Not After : Dec 20 12:30:00 2026 GMT",
        "Sun 20 Dec 2026 12:30:00 PM UTC",
        "Sun Dec 20 01:30:00 PM +01 2026",
        "Sun Dec 20 12:30:00 AM -12 2026",
        "Sun 20 Dec 12:30:00 GMT 2026",
        "Date: Sun, 20 Dec 2026 13:30:00 +0100 (CET)",
        "Sunday, 20-Dec-26 12:30:00 GMT",
        "2026-12-21T02:30+14",
        "20-Dec-2026 12:30:00.123",
        "[Sun Dec 20 12:30:00.123456 2026]",
        "December 20, 2026 12:30 pm",
        "Sun 2026-12-20 12:30:00 UTC",
        "2026-12-20 06:30:00 -0600 CST",
    ],
)
def test_times_are_read_as_logs_and_tools_print_them(text):
    assert iso(parse_time(text, now=0)) == "2026-12-20T12:30:00Z"


def test_a_day_that_is_padded_with_a_blank():
    assert iso(parse_time("Dec  2 12:30:00 2026 GMT", now=0)) == "2026-12-02T12:30:00Z"


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("2026-12-20 12.30", "cannot be read"),
        ("2026122012", "could be seconds"),
        ("2026-12-20T12:30+01:99", "cannot be read"),
        ("Sun Dec 20 12:30:00 XYZ 2026", "no zone named XYZ"),
        ("Sun Dec 20 13:30:00 PM 2026", "cannot be read"),
        ("Sun Dec 20 12:30:00 GMT+1 2026", "cannot be read"),
        ("2026-12-20T09-05", "time of day or in a zone"),
        ("2026-12-20_12-15", "time of day or in a zone"),
        ("2026-12-20 12:30-13:00", "cannot be read"),
        ("2026-12-20 12:30 +2300", "cannot be read"),
        ("+6M", "minutes or months"),
        ("CET: 2026-12-20 12:30", "cannot be read"),
        ("20-Dec-26 12:30:00", "cannot be read"),
        ("Marble 20 12:30:00 2026", "cannot be read"),
        ("Mon, 20 Dec 2026 12:30:00 GMT", "2026-12-20 does not fall on a Mon"),
        ("Dec 20 12:30:00", "has no year"),
        ("Feb 30 12:30:00 2026", "cannot be read"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_not_guessed(text, why):
    with pytest.raises(InputError, match=why):
        parse_time(text, now=0)


needs_zones = pytest.mark.skipif(not zoneinfo.available_timezones(), reason="the system has no time zone database")


@needs_zones
@pytest.mark.parametrize(
    "text",
    [
        "Sun Dec 20 13:30:00 CET 2026",
        "Sun 20 Dec 2026 07:30:00 AM EST",
        "Sun 2026-12-20 21:30:00 JST",
        "Sun Dec 20 23:00:00 ACDT 2026",
    ],
)
def test_a_zone_s_name_with_one_meaning(text):
    assert iso(parse_time(text, now=0)) == "2026-12-20T12:30:00Z"


@needs_zones
@pytest.mark.parametrize("text", ["Dec 20 12:30:00 IST 2026", "2026-12-20 12:30 CST", "Jul 20 12:30:00 PST 2026"])
def test_a_zone_s_name_with_several_meanings(text):
    with pytest.raises(InputError, match="more than one zone"):
        parse_time(text, now=0)
