"""An alert in words."""

from robustsat.text.tables import significant
from robustsat.watch.rules import Alert

_HEADLINES = {
    "onset": "new heat at {target}",
    "jump": "jump in power at {target}",
    "power": "high power at {target}",
    "plume": "plume at {target}",
    "plume_growth": "much larger plume at {target}",
    "candidate": "possible eruption cloud at {target}",
    "candidate_growth": "much larger possible eruption cloud at {target}",
    "silence": "no data from {archive}",
    "test": "test alert",
}
_LONG_STANDING = "long-standing heat seen at {target}"
_SIGNS = {
    "saturation": "The sensor has begun to saturate, so the power may be far above the figure given.",
    "pixels": "The hot area has grown several times, and its power cannot be measured in full.",
}
_CAUTIONS = {
    "candidate": "No ash is confirmed: this is an opaque cloud that starts at the target, and it may be weather.",
    "weather": "This cloud has the signature of weather. It is reported because `screen_clouds` is off.",
}


def subject(alert: Alert) -> str:
    """On one line, whatever the names hold."""
    headline = _LONG_STANDING if alert["rule"] == "onset" and alert.get("persistent") else _HEADLINES[alert["rule"]]
    mark = "[SIMULATED] " * bool(alert.get("simulated"))
    return " ".join(f"{mark}{alert['study']}: {headline.format_map(alert)}".split())


def body(alert: Alert) -> str:
    lines = [subject(alert), ""]
    if alert["rule"] == "test":
        lines.append("This is a test of the alert settings. Nothing has been detected.")
    elif alert["rule"] == "silence":
        lines.append(f"Nothing usable has come since {alert['time']}, {alert['silent_hours']:.1f} hours ago.")
    else:
        lines += [
            f"Scene: {alert['time']} ({alert['archive']}), by {alert['method']}",
            *(_plume(alert) if alert["rule"].startswith(("plume", "candidate")) else _heat(alert)),
        ]
        lines += [
            f"Cloud: {alert['cloud_fraction']:.0%}",
            "",
            "This is an automatic detection. Look at the picture before acting on it.",
        ]
    return "\n".join([*lines, f"Alert id: {alert['id']}", ""])


def _power(power_mw: float | None, is_lower_bound: bool) -> str:
    return "unknown" if power_mw is None else f"{'at least ' * bool(is_lower_bound)}{significant(power_mw)} MW"


def _rate(least: float, most: float, is_lower_bound: bool) -> str:
    return (
        f"at least {significant(least)} m3/s" if is_lower_bound else f"{significant(least)} to {significant(most)} m3/s"
    )


def _context(alert: Alert) -> list[str]:
    """From fields that an alert queued by an earlier release does not have."""
    lines = []
    if sign := alert.get("jump_in"):
        lines.append(f"Power before: {_power(alert['previous_power_mw'], alert['previous_is_lower_bound'])}")
        lines += [_SIGNS[sign]] if sign in _SIGNS else []
    if alert.get("persistent"):
        lines.append("There has been heat here throughout the reference period.")
    elif alert.get("hot_since", alert["time"]) != alert["time"]:
        lines.append(f"Hot since: {alert['hot_since']}, in scenes that raised no alert")
    return lines


def _heat(alert: Alert) -> list[str]:
    power = _power(alert["power_mw"], alert["power_is_lower_bound"])
    effusion = f"none ({(alert['effusion_status'] or 'no target').replace('_', ' ')})"
    if alert["effusion_max_m3_s"] is not None:
        effusion = _rate(alert["effusion_min_m3_s"], alert["effusion_max_m3_s"], alert["effusion_status"] != "solved")
    from_power = []
    if alert.get("tadr_min_m3_s") is not None:
        rate = _rate(alert["tadr_min_m3_s"], alert["tadr_max_m3_s"], alert["tadr_is_lower_bound"])
        from_power = [f"Effusion rate from the power: {rate}"]
    lines = [
        f"Hot spots: {alert['clusters']}",
        f"Hot pixels: {alert['hot_pixels']}",
        f"Saturated pixels: {alert['saturated_pixels']}",
        f"Radiative power: {power}",
        f"Effusion rate: {effusion}",
        *from_power,
        *_context(alert),
    ]
    return lines + [f"Note: {alert['note']}"] * bool(alert["note"])


def _plume(alert: Alert) -> list[str]:
    place = (
        ""
        if alert["distance_km"] is None
        else f", {alert['distance_km']:.0f} km from the target on a bearing of {alert['bearing_deg']:.0f} degrees"
    )
    return [
        f"Area: {alert['area_km2']:,.0f} km2",
        *([f"Area before: {alert['previous_area_km2']:,.0f} km2"] if "previous_area_km2" in alert else []),
        f"Centre: lat {alert['lat']:.3f}, lon {alert['lon']:.3f}{place}",
        *([_CAUTIONS[alert["cloud_type"]]] if alert.get("cloud_type") in _CAUTIONS else []),
    ]
