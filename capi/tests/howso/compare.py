"""Compare Howso's results on libamlg with those on Amalgam. See docs/python.md.

compare.py lockstep AMALGAM.so [SCENARIO...]   give both the same chances, and expect the same replies
compare.py spread AMALGAM.so [SCENARIO...]     run each on many seeds, and expect the same distributions
"""

import argparse
import json
import math
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

from calls import engine_file, in_child
from scenarios import SCENARIOS
from scipy.stats import mannwhitneyu

HERE = Path(__file__).resolve().parent
BUILD = HERE.parents[2] / "target/release"
WORK = BUILD.parent / "howso"


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(part, (*path, key))
    else:
        yield path, value


def is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_close(a, b):
    return math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-10) if is_number(a) and is_number(b) else a == b


def differences(ours, theirs):
    ours, theirs = dict(leaves(ours)), dict(leaves(theirs))
    pairs = ((path, ours.get(path, "absent"), theirs.get(path, "absent")) for path in {**ours, **theirs})
    return [pair for pair in pairs if not is_close(*pair[1:])]


def is_columns(answer):
    return isinstance(answer, list) and len(answer) > 1 and isinstance(answer[0], list)


def by_entity(answer):
    """An assoc, a list of ids or sorted columns, as what each entity was given."""
    if isinstance(answer, dict):
        return answer
    if is_columns(answer):
        return {row[0]: list(row[1:]) for row in zip(*answer)}
    return dict.fromkeys(answer)


def explanation(report):
    """Why a query's two answers may differ, if they may."""
    query, ours, theirs = report["code"], report["ours"], report["theirs"]
    if not differences(ours, theirs):
        return "rounding"
    if re.search(r"query_sample|query_select \S+ \S+ [^)]", query):
        return "sampling"
    if not (isinstance(ours, dict | list) and isinstance(theirs, dict | list)):
        return None
    are_sorted_alike = is_columns(ours) and is_columns(theirs) and not differences(ours[1], theirs[1])
    ours, theirs = by_entity(ours), by_entity(theirs)
    if any(differences(ours[entity], theirs[entity]) for entity in ours.keys() & theirs.keys()):
        return None
    if ours.keys() == theirs.keys():
        return "tie" if are_sorted_alike else None
    if (distances := report.get("distances")) and ours and theirs and distances.keys() >= {*ours, *theirs}:
        farthest = [max(distances[entity] for entity in side) for side in (ours, theirs)]
        if all(is_close(distances[entity], last) for entity in ours.keys() ^ theirs.keys() for last in farthest):
            return "tie"
        if any(distances[entity] < farthest[1] for entity in ours.keys() - theirs.keys()):
            return "Amalgam missed a nearer one"
    return None


def lockstep(folder, reference, _):
    tape = in_child(folder, "play", reference, "theirs.json", "0", WORK / "lead")
    reports = in_child(folder, "play", BUILD / "libamlg.so", "ours.json", "0", WORK / "follow", given=tape)
    (folder / "reports").write_bytes(reports)

    explained, faults = Counter(), []
    for line in reports.splitlines():
        report = json.loads(line)
        if "lost" in report:
            faults.append(f"reached tap {report['site']}, not {report['leader']}: {report['lost'][:200]}")
            break
        if reason := explanation(report):
            explained[reason] += 1
        else:
            found = differences(report["ours"], report["theirs"])
            faults.append(f"tap {report['site']}: {report['code'][:60]} {found[:2]}")
    ours, theirs = (json.loads((folder / name).read_text()) for name in ("ours.json", "theirs.json"))
    for (label, our_reply), (_, their_reply) in zip(ours, theirs):
        if found := differences(our_reply, their_reply):
            faults.append(f"{label}: {len(found)} values, such as {found[:2]}")
    taps = tape.count(b"\n")
    return f"{taps} taps, {sum(1 for _ in leaves(theirs))} values in replies, {dict(explained)}", faults


def spread(folder, reference, seeds):
    samples = defaultdict(lambda: ([], []))
    for side, library in enumerate([BUILD / "libamlg.so", reference]):
        for seed in range(seeds):
            output = folder / f"seed-{side}-{seed}.json"
            if side == 0 or not output.exists():
                in_child(folder, "play", library, output, str(seed))
            for step, (label, reply) in enumerate(json.loads(output.read_text())):
                for name, value in means(reply).items():
                    samples[(step, label, *name)][side].append(value)
    faults = []
    for name, (ours, theirs) in samples.items():
        if ours and theirs and not all(is_close(value, ours[0]) for value in ours + theirs):
            chance = mannwhitneyu(*([float(f"{value:.6g}") for value in side] for side in (ours, theirs))).pvalue
            if chance < 0.001:
                faults.append(
                    f"{name}: {sum(ours) / len(ours):.4g} against {sum(theirs) / len(theirs):.4g}, p = {chance:.1g}"
                )
    return f"{len(samples)} figures", faults


def means(reply):
    """The mean of each kind of number in a reply. Long lists are taken as one kind, and short ones by position."""
    kinds = defaultdict(list)

    def gather(value, kind):
        if isinstance(value, dict):
            for key, part in value.items():
                gather(part, (*kind, key))
        elif isinstance(value, list):
            is_row = not any(isinstance(part, dict | list) for part in value) and kind[-1:] == ("*",)
            for position, part in enumerate(value):
                gather(part, (*kind, position if is_row and len(value) < 10 else "*"))
        else:
            kinds[kind if is_number(value) else (*kind, "length")].append(
                value if is_number(value) else len(str(value))
            )

    gather(reply, ())
    return {kind: sum(values) / len(values) for kind, values in kinds.items()}


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("method", choices=["lockstep", "spread"])
    parser.add_argument("reference", type=lambda path: Path(path).resolve())
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--seeds", type=int, default=12)
    options = parser.parse_args()
    if options.method == "lockstep":
        for role in ("lead", "follow"):
            (WORK / role).mkdir(parents=True, exist_ok=True)
            subprocess.run(
                [BUILD / "amlg", HERE / "tap.amlg", role, engine_file(), WORK / role / "howso.caml"], check=True
            )
    failed = False
    for name in options.scenarios:
        folder = WORK / name
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "calls.json").exists():
            in_child(folder, "record", options.reference, name)
        method = lockstep if options.method == "lockstep" else spread
        summary, faults = method(folder, options.reference, options.seeds)
        print(f"{name}: {summary}, {len(faults)} differences", *faults[:8], sep="\n    ", flush=True)
        failed |= bool(faults)
    return failed


if __name__ == "__main__":
    sys.exit(main())
