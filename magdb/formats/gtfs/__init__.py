"""GTFS timetables: one day of a feed as a MAG of stop, mode, trip and time."""

from magdb.formats.containers import File
from magdb.formats.draft import Context, Draft
from magdb.formats.gtfs import calls, network
from magdb.formats.gtfs.feed import Feed


def parse(file: File, context: Context) -> Draft:
    feed = Feed(file, context)
    day, running = calls.of_day(feed)
    return network.draft_of(feed, day, running)
