"""The colour, dashes and legend entry of each curve, for a few systems or for hundreds."""

from typing import Any

from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, COLOURS, GREY, SKY, plain
from hinfsyn.plots.sampling import MAX_CURVES
from hinfsyn.plots.subjects import Subject

DASHES = ("-", "--", ":", "-.")
# Curves that can be told apart, each by its own pair of colour and dashes.
MAX_DISTINCT = len(COLOURS) * len(DASHES)


class LineStyles:
    """Styles for the channels of a family of systems. Ask for each curve once, since a legend entry is given once.

    Colour tells channels apart and dashes tell systems apart. Where each system has one channel, colour does that.
    Several systems with more than `max_named` curves are a *bundle*: thin lines, of which only the worst is named.
    """

    def __init__(self, family: list[Subject], max_named: int = MAX_DISTINCT, noun: str = "systems") -> None:
        sizes = [subject.system.D.size for subject in family if subject.role in ("", "worst")]
        self._family, self._count, self._channels, self._noun = family, len(sizes), max(sizes), noun
        too_many = sum(min(size, MAX_CURVES) for size in sizes) > max_named
        self._is_bundle = len(sizes) > 1 and (too_many or (self._channels > 1 and len(sizes) > len(DASHES)))
        self._channel_styles: dict[tuple[int, int], tuple[str, str]] = {}
        self._listed: set[str] = set()

    def __call__(self, member: int, channels: list[tuple[int, int]], index: int) -> dict[str, Any]:
        """Return the arguments of `Axes.plot` for `channels[index]` of `family[member]`."""
        subject, (row, column) = self._family[member], channels[index]
        if subject.role == "before":
            look = canvas.before_style(self._count if self._is_bundle else 1)
            return {"label": self._once(subject.name), "gid": "before", **look}
        if subject.role == "reference":
            look = {"color": "black", "linestyle": "--", "linewidth": 1.2, "zorder": 3.5 if self._is_bundle else 1.8}
            return {"label": self._once(subject.name), "gid": "reference", **look}
        channel = f"{subject.inputs[column]} → {subject.outputs[row]}" * (subject.system.D.size > 1)
        if self._is_bundle:
            return self._in_bundle(subject, (row, column), channel)
        if self._channels == 1:
            index, member = member, member // len(COLOURS)
        return {
            "label": plain(": ".join(filter(None, [subject.name, channel]))),
            "color": COLOURS[index % len(COLOURS)],
            "linestyle": DASHES[member % len(DASHES)],
        }

    @property
    def title(self) -> str | None:
        """The legend's title. It says so where channels are left out, and what a bundle of several channels holds."""
        lines = [f"largest {MAX_CURVES} of {self._channels} channels"] * (self._channels > MAX_CURVES)
        if self._is_bundle and self._channels > 1:
            lines.append(f"{self._count} {self._noun}")
            lines += [plain(f"bold: {subject.name} (worst)") for subject in self._family if subject.role == "worst"]
        return "\n".join(lines) or None

    def _in_bundle(self, subject: Subject, position: tuple[int, int], channel: str) -> dict[str, Any]:
        is_worst = subject.role == "worst"
        if self._channels == 1:
            colour, label = (BLUE, f"{subject.name} (worst)") if is_worst else (SKY, f"{self._count} {self._noun}")
        else:
            if len(self._channel_styles) < len(COLOURS):
                self._channel_styles.setdefault(position, (COLOURS[len(self._channel_styles)], channel))
            colour, label = self._channel_styles.get(position, (GREY, "other channels"))
        look = canvas.WORST if is_worst else canvas.thin(self._count)
        return {"label": self._once(plain(label)), "color": colour, **look}

    def _once(self, label: str) -> str:
        is_new = label not in self._listed
        self._listed.add(label)
        return label * is_new
