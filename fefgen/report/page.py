"""The report: one HTML file that loads nothing from outside."""

from fefgen.base.contents import REPORT
from fefgen.base.files import PathLike, write_text
from fefgen.designs.describe import assumptions, false_alarm_text, fault_table, larger_loss_text
from fefgen.designs.file import design_hash
from fefgen.report import verdict
from fefgen.report.choices import choices_section, structure_section
from fefgen.report.data import data_section, excitation_section, left_out_sections
from fefgen.report.detector import (
    blame_section,
    evidence_section,
    settings_section,
    speed_section,
    surprise_sections,
)
from fefgen.report.html import render_page
from fefgen.report.model import markov_section, whiteness_section
from fefgen.report.response import response_section
from fefgen.report.schedule import detector_schedule_sections, filter_schedule_sections
from fefgen.report.section import Section, Table
from fefgen.report.timeline import Timeline
from fefgen.report.trials import fault_free_section, injected_section
from fefgen.tuning.detector.evidence import Evidence as DetectorEvidence
from fefgen.tuning.filter.evidence import FilterEvidence


def sections(tuned: FilterEvidence | DetectorEvidence) -> list[Section]:
    return _filter_sections(tuned) if isinstance(tuned, FilterEvidence) else _detector_sections(tuned)


def _detector_sections(found: DetectorEvidence) -> list[Section]:
    """Return what the verdict rests on, and then how the design was made."""
    detector = found.design.detector
    assert detector is not None
    return [
        speed_section(found, detector),
        blame_section(found, detector),
        *surprise_sections(found.design),
        evidence_section(found),
        *detector_schedule_sections(found, detector),
        *left_out_sections(found.design),
        data_section(found, Timeline.of_log(found.log)),
        settings_section(found),
    ]


def _filter_sections(tuned: FilterEvidence) -> list[Section]:
    """Return the evidence, in the order in which the design was made."""
    timeline = Timeline.of_log(tuned.log)
    return [
        data_section(tuned, timeline),
        *left_out_sections(tuned.design),
        *([] if tuned.design.model else [excitation_section(tuned)]),
        markov_section(tuned),
        whiteness_section(tuned),
        structure_section(tuned),
        choices_section(tuned),
        response_section(tuned.design),
        injected_section(tuned),
        *filter_schedule_sections(tuned),
        fault_free_section(tuned, timeline),
    ]


def write_report(path: PathLike, tuned: FilterEvidence | DetectorEvidence, command: str) -> None:
    """Write the report atomically. The same design and ``command`` give the same bytes."""
    design = tuned.design
    page = render_page(
        "report.html.j2",
        design=design,
        heading="Fault detector" if design.detector else "Fault estimation filter",
        findings=verdict.findings(design),
        scale=verdict.scale(design),
        promises=Table(*fault_table(design)),
        false_alarms=design.detector and false_alarm_text(design, design.detector),
        notes=[
            *filter(None, [larger_loss_text(design)]),
            *(f"Assumed: {given}." for given in assumptions(design)),
            *(note for note in design.notes if note not in tuned.log.notes),
        ],
        sections=sections(tuned),
        command=command,
        sha256=design_hash(design),
    )
    write_text(path, page, REPORT)
