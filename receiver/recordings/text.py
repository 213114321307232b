"""Text that an editor, Windows or a spreadsheet may have saved."""

import codecs


def decode(raw: bytes) -> str:
    """By its byte-order mark; failing that UTF-8, and failing that Windows' Western code page."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
