"""Which encoding a text file was saved in."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_FALLBACK = "sme-gateway-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


def detect_encoding(head: bytes) -> tuple[str, str]:
    """The codec and error handler for a file that starts with these bytes.

    Whatever is not UTF-8 is read as Windows-1252, byte by byte, so a late accent needs no second pass.
    """
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec, _WINDOWS_FALLBACK if codec == "utf-8-sig" else "replace"
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "replace"
    return "utf-8", _WINDOWS_FALLBACK
