from trundle.cli import common


def command(recording: common.RecordingFile, json: common.Json = False) -> None:
    """Say what a recording holds, and how its run ended."""
    from datetime import datetime, timedelta, timezone

    from trundle.messages.base import SECOND
    from trundle.recording.reader import Recording
    from trundle.recording.summary import summarise
    from trundle.viewer.tree_text import one_line

    source = Recording(recording)
    header, setup, summary = source.header, source.header.setup, summarise(source)
    zone = timezone(timedelta(seconds=header.utc_offset))
    began = datetime.fromtimestamp(header.began / SECOND, zone)
    facts = {
        "mission": setup.mission,
        "parameters": setup.parameters,
        "robot": setup.robot.name,
        "world": setup.world.name,
        "seed": setup.seed,
        "began": began.isoformat(timespec="milliseconds"),
        "duration": summary.duration,
        "status": summary.ending.status if summary.ending else None,
        "reason": summary.ending.reason if summary.ending else "none is recorded: the run was killed, or the file cut",
    }
    if header.imported:
        of_runs = dict.fromkeys(("mission", "robot", "world", "seed", "status", "reason"))
        facts = {"imported": f"{setup.world.name} ({header.imported})", **facts, **of_runs}
    events = [
        {
            "t": event.stamp / SECOND,
            "time_of_day": f"{began + timedelta(seconds=event.stamp / SECOND):%H:%M:%S}",
            "source": event.source,
            "kind": event.kind,
            "text": event.text,
        }
        for event in summary.events
    ]
    metrics = summary.result.metrics if summary.result else {}
    if json:
        more = {
            "topics": dict(summary.topics),
            "events": events,
            "metrics": metrics,
            "versions": header.versions,
        }
        common.print_json(facts | more | {"cut": source.damage or None})
        return
    facts["parameters"] = " ".join(f"{key}={value}" for key, value in setup.parameters.items())
    facts["duration"] = f"{summary.duration:.2f} s"
    lines = [f"{name:11} {value}" for name, value in facts.items() if value not in ("", None)]
    lines += ["topics", *(f"  {topic:22} {count:8,}" for topic, count in sorted(summary.topics.items()))]
    if events:
        lines += ["events", *(f"  {one['t']:8.2f} s  {one['time_of_day']}  {one['text']}" for one in events)]
    if metrics:
        lines += ["metrics", *(f"  {name:22} {value:8.4g}" for name, value in metrics.items())]
    print("\n".join(map(one_line, lines)))
    if summary.ending and summary.ending.traceback:
        print("traceback", *map(one_line, summary.ending.traceback.splitlines()), sep="\n")
