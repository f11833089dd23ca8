"""Answers for people: summaries, plots, the HTML report and spreadsheets."""
