"""Recording the calls that Howso's client makes to a library, and making them again on any library.

The client picks ids, clock times and batch sizes anew on each run, so two libraries are compared on one recording.
Both steps run in a process of their own, since a process can load only one library.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

CHANGES = ("load_entity", "clone_entity", "store_entity", "destroy_entity", "set_entity_permissions")
EXECUTE = "execute_entity_json"
# Stands in a recording for the seed of each run.
SEED = "<seed>"


def engine_file():
    import howso.direct.client

    return Path(howso.direct.client.DEFAULT_ENGINE_PATH, "howso.caml")


def in_child(folder, *arguments, given=b""):
    """Runs `record` or `play`, and gives what it printed."""
    command = [sys.executable, "-B", __file__, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, check=True, input=given, stdout=subprocess.PIPE).stdout


def record(library, scenario):
    """Writes calls.json."""
    from howso import client, engine
    from scenarios import SCENARIOS

    calls = []

    def recorded(name, method):
        return lambda *arguments, **options: calls.append([name, arguments, options]) or method(*arguments, **options)

    howso = client.HowsoPandasClient(version_check=False, amalgam={"library_path": library})
    for name in (*CHANGES, EXECUTE):
        setattr(howso.amlg, name, recorded(name, getattr(howso.amlg, name)))
    engine.use_client(howso)
    SCENARIOS[scenario]()
    Path("calls.json").write_text(json.dumps(calls))


def play(library, output, seed, tapped_engine=None):
    """Makes the calls of calls.json, and writes each label and its reply to `output`."""
    from amalgam.api import Amalgam

    amalgam = Amalgam(library_path=library, max_num_threads=1)
    calls = Path("calls.json").read_text().replace(SEED, seed)
    if tapped_engine:
        original = next(options["file_path"] for name, _, options in json.loads(calls) if name == "load_entity")
        calls = calls.replace(os.path.dirname(original), tapped_engine)
    replies = []
    for name, arguments, options in json.loads(calls):
        if name == EXECUTE and arguments[1] == "set_random_seed":
            arguments[2] = json.dumps({"seed": seed})
        if tapped_engine and name in ("load_entity", "clone_entity"):
            options["print_log"] = "/dev/stdout"
        reply = getattr(amalgam, name)(*arguments, **options)
        if name == EXECUTE:
            replies.append([arguments[1], json.loads(reply or "null", strict=False)])
        elif tapped_engine and name in ("load_entity", "clone_entity", "set_entity_permissions"):
            handle = options.get("clone_handle") or options.get("handle") or arguments[0]
            permissions = dict.fromkeys(["std_out_and_std_err", "std_in", "load", "store"], True)
            amalgam.set_entity_permissions(handle, json.dumps(permissions))
    Path(output).write_text(json.dumps(replies))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"record": record, "play": play}[sys.argv[1]](*sys.argv[2:])
