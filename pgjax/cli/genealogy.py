"""`pgjax genealogy`: a tskit file for each replica, with the family tree of those alive at `t_max`."""

import contextlib
import shlex

import numpy as np

from pgjax.cli import helptext, targets
from pgjax.cli.config_file import read_config
from pgjax.cli.keys import add_place_options, one_config
from pgjax.cli.overrides import Parser
from pgjax.cli.progress import progress_bar
from pgjax.drivers.genealogies.folder import Folder
from pgjax.drivers.genealogies.sampling import Genealogies, Sampling
from pgjax.errors import SettingError
from pgjax.numerics.compile_cache import use_disk_cache
from pgjax.settings.fields import setting, setting_of
from pgjax.settings.request import Request


class Keys(Sampling):
    jobs: int = setting(1, Request.declared()["jobs"].metadata["check"], "jobs that share the replicas")
    job: int | None = setting_of(Request, "job")
    out: str | None = setting(None, Request.declared()["out"].metadata["check"], "the folder for the files")


def main(argv: list[str]) -> int:
    parser = Parser(
        "genealogy",
        "[--config FILE] [KEY=VALUE ...] out=FOLDER",
        "Runs each replica to t_max, and writes the genealogy of those then alive as a .trees file for tskit. "
        "The same command skips the replicas that it has written. "
        "Try `pgjax genealogy flow=sine t_max=200 replicas=100 out=trees`.",
    )
    parser.add_argument("--config", metavar="FILE", help="a YAML file of keys, or a store's point")
    add_place_options(parser)
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help() + helptext.models_and_flows())
        print(helptext.section("the genealogies", Keys.declared()))
        return 0
    saved = read_config(options.config) if options.config else []
    config = one_config("genealogy", options.words, saved, Keys.declared(), options)
    keys = Keys.of(targets.values_for(Keys, config))
    share = Request(jobs=keys.jobs, job=keys.job).share(keys.replicas)
    use_disk_cache()
    genealogies = Genealogies(targets.make_model(config), targets.make_flow(config), keys)
    if keys.out is None:
        raise SettingError("out: is not set; name a folder for the files, as in out=trees")
    folder = Folder(keys.out, genealogies.config, genealogies.incidental)
    for line in genealogies.understood:
        print(line, flush=True)
    wanted = np.setdiff1d(np.arange(share.start, share.stop), list(folder.written))
    try:
        unfinished = _write(genealogies, wanted, folder)
    except KeyboardInterrupt as stop:
        stop.add_note(f"Finished files are kept. To resume: {shlex.join(['pgjax', 'genealogy', *argv])}")
        raise
    reused = f", {len(share) - len(wanted):,} already there" * (len(wanted) < len(share))
    print(f"{len(wanted):,} replicas written to {folder.path}{reused}.")
    if unfinished:
        advice = (
            "Each line that flowed in has its own, however long the run, so statistics of branches are too small."
            if genealogies.has_inflow
            else "Recapitate them with msprime, or raise t_max, before you take statistics of their branches."
        )
        print(f"{unfinished:,} of those written have several roots. {advice}")
    return 0


def _write(genealogies: Genealogies, replicas: np.ndarray, folder: Folder) -> int:
    """Returns how many have not coalesced."""
    unfinished = 0
    with progress_bar("replicas") as progress:
        made = genealogies.of(replicas, lambda done: progress(done, len(replicas)))
        with contextlib.closing(made):
            for replica, trees in zip(replicas.tolist(), made, strict=True):
                folder.write(replica, trees)
                unfinished += trees.num_nodes - trees.num_edges > 1
    return unfinished
