"""Preflight rules for the mocap stream and its rigid bodies."""

import statistics
from collections.abc import Sequence

from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.safety.preflight.rules import HICCUP_S, Check
from ipc_offboard.safety.preflight.window import MAX_GAP_S, rate_and_gap

MIN_MOCAP_RATE_HZ = 40.0
MAX_MOCAP_LATENCY_S = 0.05
MIN_TRACKED_SHARE = 0.9
_WHEN_SILENT = {
    "natnet": "start streaming in Motive, match mocap.transport to its transmission type, "
    "and let UDP from it through the firewall",
    "vrpn": "enable the bodies for VRPN streaming, and bring one into view of the cameras",
    "gazebo": "let the world run",
}
_WHEN_REJECTED = (
    "if they come from another address, give that one as mocap.server, or stop that sender; "
    "if they cannot be decoded, stream rigid bodies only, in a version that docs/mocap.md lists"
)


def stream(
    frames: Sequence[MocapFrame], now_s: float, server: str, protocol: str, rejected: str = ""
) -> Check:
    """`rejected` tells what the link has thrown away since its last good frame."""
    if not frames:
        finding = f"{server} answers, but {rejected or 'no frames arrive'}"
        fix = _WHEN_REJECTED if rejected else _WHEN_SILENT.get(protocol, "start its stream")
        return Check("mocap stream", False, finding, fix, HICCUP_S)
    rate_hz, gap_s = rate_and_gap(frames, now_s)
    latency_s = statistics.median(frame.latency_s for frame in frames)
    passed = (
        rate_hz >= MIN_MOCAP_RATE_HZ and gap_s <= MAX_GAP_S and latency_s <= MAX_MOCAP_LATENCY_S
    )
    latency = f"{1e3 * latency_s:.0f} ms" if latency_s else "not told"
    finding = f"{server}, {rate_hz:.0f} Hz, longest gap {1e3 * gap_s:.0f} ms, latency {latency}"
    fix = (
        f"{MIN_MOCAP_RATE_HZ:g} Hz, with gaps under {1e3 * MAX_GAP_S:g} ms and latency under "
        f"{1e3 * MAX_MOCAP_LATENCY_S:g} ms, is needed: raise the camera rate, stream rigid bodies "
        "only, and prefer a cable or unicast"
    )
    if rejected and not passed:
        finding, fix = f"{finding}; {rejected}", _WHEN_REJECTED
    return Check("mocap stream", passed, finding, fix, HICCUP_S)


def body(
    name: str, frames: Sequence[MocapFrame], defined: Sequence[str], *, may_be_hidden: bool = False
) -> Check:
    title = f"body {name}"
    if defined.count(name) > 1:
        fix = "give each rigid body its own name and streaming id in Motive"
        return Check(title, False, f"{defined.count(name)} rigid bodies go by this", fix)
    seen = [frame.tracked[frame.names.index(name)] for frame in frames if name in frame.names]
    if not seen:
        others = ", ".join(map(repr, frames[-1].names)) or "none"
        fix = "enable the rigid body on the server, or correct its name or id in the config"
        return Check(title, False, f"not in the stream, whose bodies are: {others}", fix, HICCUP_S)
    share = float(sum(seen)) / len(frames)
    fix = (
        "bring it into view of the cameras, and check its markers; "
        "for an obstacle that enters later, set its starts_hidden"
    )
    finding = f"tracked in {share:.0%} of frames"
    return Check(title, may_be_hidden or share >= MIN_TRACKED_SHARE, finding, fix, HICCUP_S)
