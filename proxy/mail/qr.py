"""The text of the QR codes in a picture."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

from proxy.mail import charsets
from proxy.mail.budget import Allowance, PartlyRead

if TYPE_CHECKING:
    from PIL.Image import Image

_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "WEBP")
_SMALLEST_SIDE = 21
_WORKING_SIDE = 1600
_LEAST_COST = 50_000
_WEBP_COST = 4  # Its decoder holds four copies of the picture, and is as much slower.


def read_qr_codes(data: bytes, max_pixels: int, pixels: Allowance) -> Iterator[str]:
    """Raises PartlyRead in the end if the picture was not searched whole."""
    import zxingcpp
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
    codes = zxingcpp.read_barcodes(
        gray, formats=zxingcpp.BarcodeFormats(zxingcpp.BarcodeFormat.QRCode)
    )
    yield from (charsets.decode(code.bytes) for code in codes)
    if has_more_frames:
        raise PartlyRead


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
