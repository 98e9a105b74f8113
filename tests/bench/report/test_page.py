import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

from hinfsyn.bench import Benchmark
from hinfsyn.bench.report.page import html_report

NAME = '<script>alert("$\\x$")</script>&amp;'
SETTINGS = {"suite": None, "starts": None, "time_limit": 60.0}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_stands_alone_and_names_stay_text(record):
    records = (
        record(NAME, published=1.9, lower_bound=1.8, environment={NAME: NAME}),
        record(NAME, None, method=NAME, message=NAME),
        record("zero", 0.0, lower_bound=0.0),
    )
    page = Page(html_report(Benchmark(records=records, skipped={NAME: NAME}, settings=SETTINGS)))
    assert "script" not in page.tags and f"{NAME}, order 0" in page.texts
    assert len(page.links) == 3 + 2  # the profiles, and each plant's convergence
    for link in page.links:
        svg = base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(svg).tag.endswith("svg")


def test_a_report_of_failures_alone_has_no_charts(record):
    page = Page(html_report(Benchmark(records=(record(gamma=None),), settings=SETTINGS)))
    assert not page.links and ": it fell over" in page.texts
