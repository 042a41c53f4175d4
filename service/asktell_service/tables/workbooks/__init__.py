"""Spreadsheets' own formats: each cell is read as the text that it stands for."""
