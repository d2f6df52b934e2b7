"""Why a job has no window."""

from datetime import tzinfo

from processors.event_time import to_datetime
from processors.planning.job import Job, in_words
from processors.planning.outlook import Outlook
from processors.planning.runs import longest_run, runs
from processors.planning.weather import QUANTITIES
from processors.planning.windows import Windows
from processors.samples import Mask


def explain_shortfall(
    outlook: Outlook, windows: Windows, job: Job, most_parts: int, zone: tzinfo
) -> str:
    needed = job.shortest_window
    if len(outlook) < (outing := job.minutes + 2 * (job.margin + job.transit)):
        return f"No window: the span is shorter than the {in_words(outing)} that the job takes."
    if found := windows.find():
        total = sum(map(windows.capacity, found))
        if total >= job.minutes:
            return f"No window: the job would take over {most_parts} visits. Plan it in stages."
        return (
            f"No window: those long enough for a part hold {in_words(total)} of work in all, "
            f"and the job needs {in_words(job.minutes)}. Give it a longer span."
        )

    def fits(*masks: Mask) -> bool:
        return bool(runs(outlook.all_of(*masks), needed))

    allowed = windows.allowed
    if alone := [name for name, mask in allowed.items() if not fits(mask)]:
        cause = f"{_named(alone, job)} {'is' if len(alone) == 1 else 'are each'} in the way"
    else:
        others = {name: [it for key, it in allowed.items() if key != name] for name in allowed}
        clashing = [name for name in allowed if fits(*others[name])]
        cause = f"{_named(clashing if len(clashing) > 1 else list(allowed), job)} never hold "
        cause += "together for that long"
    first, end = longest_run(windows.workable)
    began = to_datetime(outlook.time(first), zone)
    longest = f"The longest is {in_words(end - first)}, from {began:%a %d %b %Y %H:%M %Z}"
    margins = ", with the margins" * bool(job.margin)
    ending = longest if end else "No minute is workable"
    return f"No window of {in_words(needed)}{margins}: {cause}. {ending}."


def _named(names: list[str], job: Job) -> str:
    words = {"current": f"the current limit of {job.max_current:g} m/s", "daylight": "daylight"}
    for name, limit in job.weather_limits.items():
        words[name] = f"the {QUANTITIES[name].label} limit of {limit:g} {QUANTITIES[name].unit}"
    return " and ".join(words[name] for name in names)
