"""Score a checkout's default fit beside the release's and the best baseline, in one table.

Records are kept, so a second run fits only what has changed. The sections responses, shuffled,
shifted, signs, steady, graphs and forecasts read public data sets from the folder
$KRON_BAYES_DATA, by default ../shared/data.
"""

import argparse
import sys
import time
from collections.abc import Sequence

from benchmarks import problems
from benchmarks.runner import parse_common
from benchmarks.scorecard import checkouts, records, table
from benchmarks.scorecard.checkouts import RELEASE
from benchmarks.scorecard.rows import FROM_FILES, SECTIONS


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 1 if any fit failed, or any data in the folder could not be read."""
    start = time.monotonic()
    parser = argparse.ArgumentParser("python -m benchmarks.scorecard", description=__doc__)
    add = parser.add_argument
    add("--checkout", default=str(checkouts.ROOT), help="a folder or a git revision; this one")
    add("--release", default=RELEASE, help=f"what to compare it with, likewise; {RELEASE}")
    add("--brief", action="store_true", help="print the table as docs/accuracy.md has it")
    options = parse_common(parser, list(SECTIONS), "runs of each simulated row", argv)
    try:
        entrants = records.entrants(options.checkout, options.release, options.out / "scorecard")
    except LookupError as error:
        parser.error(str(error))
    checkout, release, baselines = entrants

    sections, notes = [name for name in SECTIONS if name in options.sections], []
    skipped = [name for name in sections if name in FROM_FILES]
    if skipped and not problems.data_folder().is_dir():
        sections = [name for name in sections if name not in skipped]
        notes.append(
            f"Skipped {', '.join(skipped)}: there is no data folder at {problems.data_folder()}. "
            "Set KRON_BAYES_DATA."
        )
    planned = [row for name in sections for row in SECTIONS[name](options.runs)]
    rows = records.with_data(planned)
    if unread := [row.title for row in planned if row.title not in {r.title for r in rows}]:
        notes.append(f"Skipped, as the data could not be read: {'; '.join(unread)}.")

    # The long fits are in the last rows. Begun first, they leave no worker idle at the end.
    queue = rows[::-1]
    ours = [(case, "default") for row in queue for case in row.cases]
    peers = [
        (case, name)
        for row in queue
        for name, runs in row.baselines.items()
        for case in row.cases[:runs]
    ]
    work = [(checkout, ours), (release, ours), (baselines, peers)]
    failures = sum(entrant.fit(wanted, options.workers) for entrant, wanted in work)
    if failures:
        notes.append(f"{failures} fits failed. The figures are over the other runs.")
    markdown = table.brief if options.brief else table.markdown
    print(*([markdown(rows, *entrants)] if rows else []), *notes, sep="\n\n")
    print(f"Took {time.monotonic() - start:.0f} s.", file=sys.stderr)
    return int(bool(failures or unread))


if __name__ == "__main__":
    sys.exit(main())
