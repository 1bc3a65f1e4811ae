"""The text of the QR codes in a picture."""

import io

from proxy.mail import charsets

_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "WEBP")
_SMALLEST_SIDE = 21
_WORKING_SIDE = 1600


def read_qr_codes(data: bytes, max_pixels: int) -> list[str]:
    import zxingcpp
    from PIL import Image, WebPImagePlugin  # noqa: F401  # Or Pillow loads all of its plug-ins.

    try:
        with Image.open(io.BytesIO(data), formats=_FORMATS) as picture:
            if min(picture.size) < _SMALLEST_SIDE or picture.width * picture.height > max_pixels:
                return []
            picture.draft("L", (_WORKING_SIDE // 2, _WORKING_SIDE // 2))
            if picture.has_transparency_data:  # A transparent background is white to the reader.
                coloured = picture if picture.mode == "RGBA" else picture.convert("RGBA")
                gray = Image.new("L", picture.size, 255)
                gray.paste(coloured.convert("L"), mask=coloured)
            else:
                gray = picture.convert("L")
            gray.thumbnail((_WORKING_SIDE, _WORKING_SIDE), Image.Resampling.BOX)
    except Exception:  # Pillow raises nearly every built-in exception on bad input.
        return []
    codes = zxingcpp.read_barcodes(
        gray, formats=zxingcpp.BarcodeFormats(zxingcpp.BarcodeFormat.QRCode)
    )
    return [charsets.decode(code.bytes) for code in codes]
