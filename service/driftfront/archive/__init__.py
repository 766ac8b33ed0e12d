"""Export and import: whole sessions in a file."""
