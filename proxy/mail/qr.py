"""The text of the QR codes in a picture."""

import io
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from proxy.mail import charsets
from proxy.mail.budget import Allowance, PartlyRead

if TYPE_CHECKING:
    from PIL.Image import Image

_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "WEBP")
_SMALLEST_SIDE = 21
_WORKING_SIDE = 1600
_GRID_SIDE = 640
_MASK = bytes.maketrans(b"01", b"\0\xff")
_LEAST_COST = 50_000
_WEBP_COST = 4  # Its decoder holds four copies of the picture, and is as much slower.


def read_qr_codes(data: bytes, max_pixels: int, pixels: Allowance) -> Iterator[str]:
    """Raises PartlyRead in the end if the picture was not searched whole."""
    from PIL import Image, WebPImagePlugin  # noqa: F401  # Or Pillow loads all of its plug-ins.

    try:
        with Image.open(io.BytesIO(data), formats=_FORMATS) as picture:
            if min(picture.size) < _SMALLEST_SIDE:
                return
            weight = _WEBP_COST if picture.format == "WEBP" else 1
            if weight * picture.width * picture.height > max_pixels:
                raise PartlyRead
            picture.draft("L", (_WORKING_SIDE // 2, _WORKING_SIDE // 2))
            pixels.spend(max(_LEAST_COST, weight * picture.width * picture.height))
            gray = _gray(picture)
            has_more_frames = picture.format != "MPO" and getattr(picture, "is_animated", False)
    except Exception as error:  # Pillow raises nearly every built-in exception on bad input.
        raise PartlyRead from error
    yield from _codes_in(gray)
    if has_more_frames:
        raise PartlyRead


def read_grid(rows: Sequence[str]) -> list[str]:
    """The codes in rows of 1 for dark and 0 for light. The modules need not be square."""
    from PIL import Image, ImageOps

    width = max(map(len, rows))
    pixels = "".join(row.ljust(width, "0") for row in rows).encode().translate(_MASK)
    mask = Image.frombytes("L", (width, len(rows)), pixels)
    square = mask.crop(mask.getbbox()).resize((_GRID_SIDE,) * 2, Image.Resampling.NEAREST)
    return _codes_in(ImageOps.invert(ImageOps.expand(square, _GRID_SIDE // 8)))


def _codes_in(gray: "Image") -> list[str]:
    import zxingcpp

    only_qr = zxingcpp.BarcodeFormats(zxingcpp.BarcodeFormat.QRCode)
    return [charsets.decode(code.bytes) for code in zxingcpp.read_barcodes(gray, formats=only_qr)]


def _gray(picture: "Image") -> "Image":
    from PIL import Image

    if picture.has_transparency_data:  # A transparent background is white to the reader.
        coloured = picture if picture.mode == "RGBA" else picture.convert("RGBA")
        gray = Image.new("L", picture.size, 255)
        gray.paste(coloured.convert("L"), mask=coloured)
    else:
        gray = picture.convert("L")
    gray.thumbnail((_WORKING_SIDE, _WORKING_SIDE), Image.Resampling.BOX)
    return gray
