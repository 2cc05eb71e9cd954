"""Building blocks of text, CSV and HTML output. They know no feature."""
