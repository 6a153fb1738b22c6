"""The tables of a report, without the cost of its page."""

from analysis.loading.study import open_study
from analysis.statistics.leaderboard import leaderboards
from analysis.tables.build import report_tables
from analysis.tables.formats import to_markdown


def tables_of(source, **options):
    study = open_study(source, **options)
    return {table.name: table for table in report_tables(study, leaderboards(study.trials))}


def markdown_rows(table):
    """Its header and its rows."""
    return [line for line in to_markdown(table).splitlines() if line.startswith("|") and "---" not in line]
