"""The colour, dashes and legend entry of each curve, for a few systems or for hundreds."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, COLOURS, GREY, ORANGE, RED, SKY, plain
from hinfsyn.plots.sampling import MAX_CURVES
from hinfsyn.plots.subjects import Role, Subject

DASHES = ("-", "--", ":", "-.")
# Curves that can be told apart, each by its own pair of colour and dashes.
MAX_DISTINCT = len(COLOURS) * len(DASHES)


class SpreadStyles:
    """Styles for the members of an uncertain set, each given as its role and whether it is stable.

    With one curve for each member, colour tells the roles apart. With several, it is left to tell those apart.
    """

    def __init__(self, members: Sequence[tuple[Role, bool]]) -> None:
        # Instability is worth marking only where the nominal is stable, as an open loop with an integrator is not.
        self._marks = all(is_stable for role, is_stable in members if role == "nominal")
        self._counts = Counter(self._is_marked(is_stable) for role, is_stable in members if role == "sample")

    def __call__(self, role: Role, is_stable: bool, name: str, colour: str | None = None) -> dict[str, Any]:
        """Return the arguments of `Axes.plot`. `name` is the legend's for the worst case."""
        is_marked = self._is_marked(is_stable)
        if role == "sample":
            count = self._counts[is_marked]
            label = f"{count} {'unstable ' * is_marked}sample{'s' * (count > 1)}"
            look = {"linewidth": 0.7, "alpha": 0.35 if colour else 0.6, "linestyle": ":" if is_marked else "-"}
            return {"label": label, "gid": "samples", "color": colour or (ORANGE if is_marked else SKY), **look}
        if role == "nominal":
            return {"label": "nominal", "gid": "nominal", "color": colour or BLUE, "linewidth": 1.8, "zorder": 3.3}
        look = {"color": colour or RED, "linestyle": "-." if colour else "-", **canvas.WORST}
        return {"label": plain(name) + " (unstable)" * (not is_stable), "gid": "worst case", **look}

    def _is_marked(self, is_stable: bool) -> bool:
        return self._marks and not is_stable


class LineStyles:
    """Styles for the channels of a family of systems. Ask for each curve once, since a legend entry is given once.

    Colour tells channels apart and dashes tell systems apart. Where each system has one channel, colour does that.
    Several systems with more than `max_named` curves are a *bundle*: thin lines, of which only the worst is named.
    """

    def __init__(self, family: list[Subject], max_named: int = MAX_DISTINCT, noun: str = "systems") -> None:
        sizes = [subject.system.D.size for subject in family if subject.role in ("", "worst", "nominal")]
        self._family, self._count, self._channels, self._noun = family, len(sizes), max(sizes), noun
        too_many = sum(min(size, MAX_CURVES) for size in sizes) > max_named
        self._is_bundle = len(sizes) > 1 and (too_many or (self._channels > 1 and len(sizes) > len(DASHES)))
        self._channel_styles: dict[tuple[int, int], tuple[str, str]] = {}
        self._listed: set[str] = set()
        self._spread, self._stable = None, list[bool]()
        if any(subject.role == "sample" for subject in family):
            self._stable = [subject.sampler.stable for subject in family]
            self._spread = SpreadStyles([(each.role, flag) for each, flag in zip(family, self._stable, strict=True)])
            self._is_bundle = False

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
        if self._spread is not None:
            return self._in_spread(self._spread, member, (row, column), channel)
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
        if self._spread is not None and self._channels > 1:
            samples = sum(subject.role == "sample" for subject in self._family)
            lines.append(f"solid: nominal; thin: {samples} samples")
            for subject, is_stable in zip(self._family, self._stable, strict=True):
                if subject.role == "worst":
                    lines.append(f"dash-dot: {self._spread('worst', is_stable, subject.name)['label']}")
        return "\n".join(lines) or None

    def _in_spread(self, styles: SpreadStyles, member: int, position: tuple[int, int], channel: str) -> dict[str, Any]:
        subject = self._family[member]
        colour, label = self._channel_style(position, channel) if self._channels > 1 else (None, "")
        style = styles(subject.role, self._stable[member], subject.name, colour)
        return style | {"label": self._once(plain(label) or style["label"])}

    def _channel_style(self, position: tuple[int, int], channel: str) -> tuple[str, str]:
        """Return the colour and name of a channel that many systems share."""
        if len(self._channel_styles) < len(COLOURS):
            self._channel_styles.setdefault(position, (COLOURS[len(self._channel_styles)], channel))
        return self._channel_styles.get(position, (GREY, "other channels"))

    def _in_bundle(self, subject: Subject, position: tuple[int, int], channel: str) -> dict[str, Any]:
        is_worst = subject.role == "worst"
        if self._channels == 1:
            colour, label = (BLUE, f"{subject.name} (worst)") if is_worst else (SKY, f"{self._count} {self._noun}")
        else:
            colour, label = self._channel_style(position, channel)
        look = canvas.WORST if is_worst else canvas.thin(self._count)
        return {"label": self._once(plain(label)), "color": colour, **look}

    def _once(self, label: str) -> str:
        is_new = label not in self._listed
        self._listed.add(label)
        return label * is_new
