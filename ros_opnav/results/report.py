"""A run's report: one HTML file that needs nothing else."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from ros_opnav.results.verdict import failures, headline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERDICTS = {True: "passed", False: "<strong>failed</strong>"}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
img { width: 100% }
th { text-align: left }
td { padding: 2px 18px 2px 0; border-bottom: 1px solid #e4e4e4 }
td:first-child { font-family: monospace }
td:last-child, footer, figcaption { color: #666 }
.frames { display: grid; grid-template-columns: repeat(auto-fill, minmax(250px, 1fr)); gap: 10px }
figure { margin: 0 }
.passed, .failed, .unscored { padding: 0.5em 1em; border-left: 6px solid }
.passed { border-color: #2e7d32; background: #edf7ee }
.unscored { border-color: #757575; background: #f3f3f3 }
.failed { border-color: #c62828; background: #fdeeee }
footer { margin-top: 2em }
"""


def format_value(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(f"{part:.1f}" for part in value)
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000.0 else f"{value:.3g}"
    return "none" if value is None else str(value)


def pace(summary: Mapping[str, Any]) -> str:
    verb = "replayed" if "replay" in summary else "simulated"
    return f"{summary['simulated_s']:g} s {verb} in {summary['loop_s']:.1f} s"


def notes(summary: Mapping[str, Any]) -> list[str]:
    warnings = (f"Warning: {text}" for text in summary.get("warnings", ()))
    external = (f"{name} was an external program." for name in summary.get("external", ()))
    return [*summary.get("replay", {}).get("notes", ()), *external, *warnings]


def render_report(
    summary: Mapping[str, Any],
    meanings: Mapping[str, str],
    frames: Sequence[tuple[str, bytes]],
    figures: Mapping[str, "Figure"],
) -> str:
    """`frames` are captions with PNG files."""
    parts = [
        banner(summary["passed"], headline(summary), failures(summary)),
        f"<p>Seed {summary['seed']}: {pace(summary)}.",
        *(f"<br>{escape(note)}" for note in notes(summary)),
        "</p><table>",
        *(
            f"<tr><td>{name}<td>{format_value(value)}<td>{escape(meanings[name])}"
            for name, value in summary["metrics"].items()
        ),
        "</table><h2>Checks</h2><table>",
        *(
            f"<tr><td>{escape(check['name'])}<td>{_VERDICTS[check['passed']]}"
            f"<td>{escape(check['reason'])}"
            for check in summary["checks"]
        ),
        f'</table>{"<h2>Camera frames</h2>" if frames else ""}<div class="frames">',
        *(
            f"<figure>{_image(png, caption)}<figcaption>{escape(caption)}</figcaption></figure>"
            for caption, png in frames
        ),
        "</div>",
    ]
    parts += figure_sections(figures)
    return page(summary["scenario"], summary["description"], parts, summary["versions"])


def banner(passed: bool | None, heading: str, reasons: Sequence[str]) -> str:
    lines = "".join(f"<br>{escape(reason)}" for reason in reasons)
    style = {True: "passed", False: "failed", None: "unscored"}[passed]
    return f'<p class="{style}"><strong>{escape(heading)}</strong>{lines}</p>'


def page(title: str, description: str, parts: Sequence[str], versions: Mapping[str, str]) -> str:
    """`parts` are HTML, and the rest plain text."""
    title, footer = escape(title), ", ".join(" ".join(pair) for pair in versions.items())
    top = (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style><h1>{title}</h1><p>{escape(description)}</p>",
    )
    return "\n".join([*top, *parts, f"<footer>{escape(footer)}</footer></html>\n"])


def figure_sections(figures: Mapping[str, "Figure"]) -> Iterator[str]:
    from ros_opnav.results.drawing import figure_png  # It imports Matplotlib.

    for heading, figure in figures.items():
        yield f"<h2>{escape(heading)}</h2>{_image(figure_png(figure), heading)}"


def _image(png: bytes, text: str) -> str:
    return (
        f'<img alt="{escape(text)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    )
