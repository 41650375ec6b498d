"""Small real runs of every kind, and their reports as a reader sees them."""

import base64
from functools import cache
from html.parser import HTMLParser

import numpy as np

import sser_hpc

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
MARKUP = '</pre><script>document.title="x"</script><img src=x onerror=1> & $a^$'

# Among 869 inputs it takes several hundred failed samples to show a direction.
MANY_FAILURES = {"name": "monte-carlo", "target_cov": 0.035}


def diverging(x):
    if x > 2.5:
        raise RuntimeError(f"{MARKUP} at {x}\n\x1b[31mlog\x1b[0m \x00 end")
    return 3 - x


def first_sixty(**inputs):
    return np.sqrt(60) - sum(inputs[f"x{i}"] for i in range(60))


def rough(name, **keys):
    return {"name": name, "target_cov": 0.2, **keys}


# inputs, model, other arguments of Study
STUDIES = {
    "plane": (
        {
            "R": NORMAL | {"mean": 200, "std": 20},
            "idle": NORMAL,
            "S": NORMAL | {"mean": 100, "std": 15},
        },
        "R - S",
        {},
    ),
    "published": ({"a": NORMAL, "b": NORMAL}, "3 - abs(a) - 0.1*b**2", {"method": "sser"}),
    "correlated": (
        {"a": NORMAL, "荷重": NORMAL, "c": NORMAL, "span": 4},
        "span - a - 荷重 - 0.1*c",
        {"dependence": {"correlation": [["a", "c", 0.9], ["a", "荷重", -0.2]]}},
    ),
    "field": (
        {"theta": NORMAL | {"size": 868}, "q": NORMAL},
        "1.25 - q - sum(theta)/40",
        {"method": MANY_FAILURES},
    ),
    "wide": (
        {f"x{i}": NORMAL for i in range(869)},
        {"python": first_sixty, "vectorized": True},
        {"method": MANY_FAILURES},
    ),
    "vector": ({"x": NORMAL | {"size": 30}}, "16 - sum(x)", {"method": rough("subset")}),
    "safe": ({"x": NORMAL}, "1 + x**2", {}),
    "doomed": ({"x": NORMAL}, "x - 5000", {}),
    "short": (
        {"x": NORMAL, "y": {"distribution": "lognormal", "mean": 1, "std": 3}},
        "1e290 * (20 - x - y)",
        {"method": {"name": "monte-carlo", "max_calls": 8000}},
    ),
    "system": (
        {"x": NORMAL | {"size": 40}, "荷重": NORMAL},
        None,
        {
            "limit_states": {"members": "3 - x - 荷重/4", MARKUP: "1e6 * (2 - 荷重)"},
            "title": MARKUP,
            "method": rough("sser", max_calls=400, points_per_domain=50),
        },
    ),
    "diverging": ({"x": NORMAL}, {"python": diverging, "on_failure": "count-as-failure"}, {}),
}


@cache
def result_of(name):
    inputs, model, others = STUDIES[name]
    return sser_hpc.run(sser_hpc.Study(inputs, model, **others), progress=False)


class Page(HTMLParser):
    """`text` holds the words of the header, and of each element that has an id."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.elements, self.text, self._open = [], {}, []
        self.feed(self.source)
        sources = (attributes["src"] for name, attributes in self.elements if name == "img")
        self.pictures = [base64.b64decode(source.split(",")[1]).decode() for source in sources]

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))
        if name not in ("img", "meta"):
            self._open.append(dict(attributes).get("id", name))

    def handle_endtag(self, name):
        self._open.pop()
        if name in ("td", "th", "dt", "dd"):
            self.handle_data(" ")

    def handle_data(self, data):
        for key in self._open:
            self.text[key] = self.text.get(key, "") + data
