import base64
from html.parser import HTMLParser

from matplotlib.figure import Figure

from ddmvar.evaluation.report import Report

MARKUP = '"><script>alert(1)</script> & <b>'


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_text_stays_text_and_figures_are_embedded(tmp_path):
    report = Report(MARKUP)
    for add in (report.heading, report.paragraph, report.notice):
        add(MARKUP)
    report.table([MARKUP], [[MARKUP]], MARKUP)
    (figure := Figure((1, 1))).subplots()
    report.figure(figure, MARKUP)
    report.write(tmp_path / "report.html")

    page = Parsed((tmp_path / "report.html").read_text())
    assert page.texts.count(MARKUP) == 9
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    (image,) = (attributes for tag, attributes in page.tags if tag == "img")
    assert image["alt"] == MARKUP
    assert base64.b64decode(image["src"].removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
