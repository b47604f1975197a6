"""Write the tables of what-works.md from the tests' cases: python -m docs.make_crossing"""

from pathlib import Path

from tests import crossing

PAGE = Path(__file__).with_name("what-works.md")
MARK = "<!-- The rest is written by make_crossing.py. -->\n"


def table(title: str, methods: tuple[str, ...]) -> str:
    lines = [f"\n## {title}\n"]
    lines.append(f"| feature | {' | '.join(f'`{method}`' for method in methods)} |")
    lines.append("|---" * (len(methods) + 1) + "|")
    for feature in crossing.FEATURES:
        cells = ["**refuses**" if crossing.is_refused(feature, m) else "yes" for m in methods]
        lines.append(f"| {feature} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    introduction = PAGE.read_text("utf-8").split(MARK)[0]
    tables = table("Schedulers", crossing.SCHEDULERS) + table("Controllers", crossing.CONTROLLERS)
    return introduction + MARK + tables


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
