"""The commands, one a file. Each imports what it needs when it runs, so `--help` is instant."""

import click

from cachegame.base.version import VERSION
from cachegame.cli.commands import analyze, check, compare, export, report, reproduce, run, sweep


@click.group(
    commands=[
        run.run,
        export.export,
        check.check,
        analyze.analyze,
        compare.compare,
        sweep.sweep,
        reproduce.reproduce,
        report.report,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="cachegame", message="%(prog)s %(version)s")
def cachegame() -> None:
    """Emulate selfish caching networks, with one Ray actor for each cache.

    \b
    Examples:
      cachegame run abilene
      cachegame run network.graphml --engine sim --items 50 --demand zipf:0.8
      cachegame analyze no-equilibrium --exact
      cachegame sweep geant --vary capacity=1,2,4 --out study

    Exit status: 0 done, 3 no sink, 2 bad input, 1 anything else; 130 after Ctrl-C, 143 after
    SIGTERM, 129 after SIGHUP.
    """
