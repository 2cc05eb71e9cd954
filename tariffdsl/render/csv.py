"""CSV that is safe to open in a spreadsheet."""


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet won't take for a formula."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in tuple("\t\r")
        else text
    )
