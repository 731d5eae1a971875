"""The layouts of study files: wide tables, labelled visits, subjects' columns and events."""
