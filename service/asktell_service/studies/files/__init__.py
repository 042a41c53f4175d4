"""Spreadsheets in and out of a study: import, export and drafts."""
