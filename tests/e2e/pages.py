"""Reading the page that `natvi report` writes."""

from html.parser import HTMLParser

# Nothing here can run a script or fetch a file.
TAGS = {
    *("html", "head", "meta", "title", "style", "body", "header", "section", "div"),
    *("h1", "h2", "p", "b", "code", "small", "pre", "details", "summary"),
    *("ul", "li", "dl", "dt", "dd", "table", "thead", "tbody", "tr", "th", "td"),
    *("figure", "figcaption", "svg", "text", "path", "line", "circle"),
}


class Page(HTMLParser):
    """Checks that a page is well formed and self-contained, and gathers its texts."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.open = []
        self.texts = {tag: [] for tag in TAGS}
        self.rows = []
        self.feed(self.source)
        assert not self.open
        assert "url(" not in self.texts["style"][0]
        assert "@import" not in self.texts["style"][0]

    def handle_starttag(self, tag, attrs):
        assert tag in TAGS
        for name, _ in attrs:
            assert not name.startswith("on")
            assert name not in ("src", "href")
        if tag != "meta":
            self.open.append(tag)
            self.texts[tag].append("")
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        assert self.open.pop() == tag
        if tag in ("th", "td"):
            self.rows[-1].append(self.texts[tag][-1])

    def handle_data(self, data):
        for tag in set(self.open):
            self.texts[tag][-1] += data

    def parameters(self):
        """The table's figures, by name, in order: mean, sd, q05, q50 and q95."""
        return {
            row[0]: [float(cell.replace("\N{MINUS SIGN}", "-")) for cell in row[2:]]
            for row in self.rows[1:]
            if len(row) > 2 and row[2] != "mean"
        }


def report(natvi, source="out.h5"):
    natvi.call("report", source, "-o", "page.html", "--force")
    return Page(natvi / "page.html")
