from typing import Annotated

from typer import Option

from trundle.cli import common


def command(
    recording: common.RecordingFile,
    output: common.OutputFile,
    topic: Annotated[str, Option(metavar="T", help="The topic to write.")] = "pose",
    force: common.Force = False,
) -> None:
    """Write one topic of a recording as CSV."""
    from trundle.config.files import new_file
    from trundle.recording.reader import Recording
    from trundle.recording.table import write_csv

    source = Recording(recording)
    common.require_suffix(output, (".csv",))
    with new_file(output, force) as draft:
        count = write_csv(source, topic, draft)
    print(f"Wrote {count:,} rows of '{topic}' to {output}")
