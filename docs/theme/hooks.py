"""What MkDocs needs to make an offline site of Markdown that is written for the repository."""

import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert

# A browser refuses to start a worker from a file: URL, but starts one from text in memory.
_SEARCH_FROM_A_FILE = """if (location.protocol === "file:") {
  const NativeWorker = Worker;
  const script = URL.createObjectURL(new Blob([SOURCE], { type: "text/javascript" }));
  window.Worker = function () { return new NativeWorker(script); };
}
"""


def on_page_markdown(markdown: str, **_) -> str:
    """Turn GitHub's `math` blocks into MathML, which browsers show with no script or web font."""

    def equation(block: re.Match) -> str:
        return f'<div class="equation">{convert(block[1], display="block")}</div>'

    markdown = markdown.replace("../README.md)", "index.md)")  # The README is not in the site.
    return re.sub(r"^```math\n(.*?)\n```$", equation, markdown, flags=re.DOTALL | re.MULTILINE)


def on_page_content(content: str, **_) -> str:
    """Do the same for GitHub's inline form, which is a code span between dollar signs."""
    return re.sub(r"\$<code>(.*?)</code>\$", lambda span: convert(html.unescape(span[1])), content)


def on_post_build(config, **_) -> None:
    """Let the search work when the site is opened from disk."""
    assets = Path(config.site_dir, "assets")
    (worker,) = assets.glob("javascripts/workers/search.*.min.js")
    script = _SEARCH_FROM_A_FILE.replace("SOURCE", json.dumps(worker.read_text("utf-8")))
    (assets / "iframe-worker.js").write_text(script, "utf-8")
