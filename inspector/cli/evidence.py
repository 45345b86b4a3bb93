"""`evidence`."""

from typing import Any

import click

from inspector.cli import options, output
from inspector.diagnosis.problems import Diagnosis
from inspector.errors import InputError
from inspector.queries.evidence import problem_of
from inspector.render.evidence import caveats
from inspector.render.evidence_archive import SUFFIX, archive_name, save_evidence
from inspector.render.lines import paragraph
from inspector.text import count
from inspector.validation.results import Finding


def _chosen(diagnosis: Diagnosis, code: str | None, path: str | None) -> Finding:
    """Of the costliest problem that fits. A note is taken only if it is asked for."""
    real_path = diagnosis.report.source.real_path
    for problem in diagnosis.problems:
        for finding in problem.findings:
            is_there = not path or f"/{path.strip('/')}/" in f"/{real_path(finding.path)}/"
            if is_there and (finding.code == code.lower() if code else problem.severity != "note"):
                return finding
    which = (f" with the code {code}" if code else "") + (f" at {path}" if path else "")
    raise InputError(f"The source has no problem{which}, so no evidence was written.")


@click.command()
@click.argument("source", type=click.Path(readable=False))
@click.option("--output", "-o", "target", type=click.Path(), metavar="FILE", help="The new tar.gz file to write.")
@click.option("--code", metavar="CODE", help="Take the problem that has a finding with this code.")
@click.option("--path", metavar="PATH", help="Take the problem at this file or directory of the source.")
@options.judging
@options.state
def evidence(source: str, target: str | None, code: str | None, path: str | None, **judging: Any) -> int:
    """Pack a problem's evidence to send on.

    The archive holds the costliest problem in words, the files of its point and of the chain above, and the command
    that reproduces the verdict. The exit status is 0 if it was written.

    \b
    Examples:
      rpki-inspector evidence repo --tal my.tal
      rpki-inspector evidence repo --path alice -o alice.tar.gz
    """
    diagnosis = Diagnosis(options.validate(source, judging))
    problem = problem_of(diagnosis, _chosen(diagnosis, code, path))
    target = target or archive_name(diagnosis.report, problem) + SUFFIX
    saved = save_evidence(diagnosis, problem, target)
    output.write_lines([[(f"Wrote {target}, with {count(len(saved.files), 'file')} and a README.txt.", "bold")]])
    for text in (problem.headline, *caveats(saved)):
        output.write_lines(paragraph(("  ", ""), text, output.width()))
    return 0
