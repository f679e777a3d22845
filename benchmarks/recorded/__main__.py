"""Compare the working tree's answers with those of a released commit."""

import argparse
import sys
import time
from pathlib import Path

from . import release
from .recording import CRASH, check_imported_from, load_calls, record
from .visible import first_difference

RELEASE_3 = "fedb253"


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.recorded", description=__doc__)
    parser.add_argument(
        "-k",
        nargs="+",
        action="extend",
        metavar="SUBSTRING",
        help="run the calls whose name holds any of these, such as models/",
    )
    parser.add_argument("--against", default=RELEASE_3, metavar="COMMIT")
    parser.add_argument("-v", "--verbose", action="store_true", help="print each call's time")
    return parser.parse_args()


def fault_of(released, current):
    """What is wrong with the two records of a call, or None."""
    # A call that stops early compares nothing from there on, even if both sides stop alike.
    if CRASH in released:
        return f"the call stopped under the release:\n{released[CRASH]}"
    if CRASH in current:
        return f"the call stopped under the working tree:\n{current[CRASH]}"
    return first_difference(released, current)


def main():
    arguments = parse_arguments()
    checkout = Path.cwd()
    calls = load_calls()
    check_imported_from(checkout)
    if arguments.k:
        calls = {name: calls[name] for name in calls if any(part in name for part in arguments.k)}
    if not calls:
        sys.exit(f"No call's name holds any of {arguments.k}.")

    released_records = release.records(arguments.against, calls, checkout)
    n_same = 0
    for name, function in calls.items():
        start = time.perf_counter()
        fault = fault_of(released_records[name], record(function))
        if arguments.verbose:
            print(f"{time.perf_counter() - start:5.1f} s  {name}", flush=True)
        if fault is None:
            n_same += 1
        else:
            print(f"{name}: {fault}", flush=True)

    check_imported_from(checkout)  # some modules are imported at their first use
    print(f"{n_same} of {len(calls)} calls give the same bits")
    sys.exit(0 if n_same == len(calls) else 1)


main()
