"""Builds invitations, PDFs and Office files for tests."""

import io
import struct
import zlib
from xml.sax.saxutils import escape, quoteattr

import zxingcpp
from PIL import Image

from tests.support.attachments import make_ole, make_zip


def qr_modules(text):
    """Rows of True for each dark module, without a quiet zone."""
    code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.QRCode)
    rows = memoryview(code.to_image(add_quiet_zones=False)).tolist()
    return [[pixel == 0 for pixel in row] for row in rows]


def qr_png(text):
    code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.QRCode)
    Image.fromarray(code.to_image(scale=4)).save(output := io.BytesIO(), "PNG")
    return output.getvalue()


def pdf_text(text):
    """The content of a page with these lines."""
    lines = (line.encode("cp1252").hex().encode() for line in text.split("\n"))
    return b"BT /F 9 Tf 11 TL 30 800 Td " + b"".join(b"<%b> ' " % line for line in lines) + b"ET\n"


def pdf_qr(text, module=2):
    """Content that draws a QR code as squares."""
    return b"".join(
        b"%g %g %g %g re f\n" % (200 + x * module, 300 - y * module, module, module)
        for y, row in enumerate(qr_modules(text))
        for x, dark in enumerate(row)
        if dark
    )


def make_pdf(*contents, packed=True):
    """A PDF with a page for each content."""
    kids = b" ".join(b"%d 0 R" % (4 + 2 * number) for number in range(len(contents)))
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Count %d/Kids[%b]>>" % (len(contents), kids),
        b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/WinAnsiEncoding>>",
    ]
    for content in contents:
        page = b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Resources<</Font<</F 3 0 R>>>>"
        stream, how = (zlib.compress(content), b"/Filter/FlateDecode") if packed else (content, b"")
        objects.append(page + b"/Contents %d 0 R>>" % (len(objects) + 2))
        objects.append(b"<</Length %d%b>>stream\n%b\nendstream" % (len(stream), how, stream))
    data, table = bytearray(b"%PDF-1.7\n"), b"0000000000 65535 f \n"
    for number, each in enumerate(objects, 1):
        table += b"%010d 00000 n \n" % len(data)
        data += b"%d 0 obj\n%b\nendobj\n" % (number, each)
    size = len(objects) + 1
    trailer = b"trailer<</Size %d/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % (size, len(data))
    return bytes(data) + b"xref\n0 %d\n" % size + table + trailer


def scanned_pdf(picture):
    """A PDF that is nothing but a picture, as a scanner makes it."""
    page = Image.new("L", (1240, 1754), 250)
    page.paste(Image.open(io.BytesIO(picture)), (500, 900))
    page.save(output := io.BytesIO(), "PDF", resolution=150)
    return output.getvalue()


def _package(parts, picture=None, link=None):
    files = {"[Content_Types].xml": "<Types/>", **parts}
    if picture:
        files["media/image1.png"] = picture
    if link:
        relation = f'<Relationship Target={quoteattr(link)} TargetMode="External"/>'
        files["_rels/part.xml.rels"] = f"<Relationships>{relation}</Relationships>"
    return make_zip(files)


def make_docx(text, **extras):
    """Word cuts a text into runs at any letter."""
    runs = "".join(
        f"<w:r><w:t>{escape(text[at : at + 7])}</w:t></w:r>" for at in range(0, len(text), 7)
    )
    body = f'<w:document xmlns:w="urn:w"><w:p>{runs}</w:p></w:document>'
    return _package({"word/document.xml": body}, **extras)


def make_xlsx(text, **extras):
    strings = f"<sst><si><t>{escape(text)}</t></si></sst>"
    return _package({"xl/sharedStrings.xml": strings}, **extras)


def make_pptx(text, **extras):
    slide = f'<sld xmlns:a="urn:a"><a:p><a:r><a:t>{escape(text)}</a:t></a:r></a:p></sld>'
    return _package({"ppt/slides/slide1.xml": slide}, **extras)


def make_odt(text):
    namespace = "urn:oasis:names:tc:opendocument:xmlns:text:1.0"
    content = (
        f'<c xmlns:text="{namespace}"><text:p><text:span>{escape(text)}</text:span></text:p></c>'
    )
    return make_zip({"META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def make_doc(text, picture=b""):
    start = 0x200
    table = b"\2" + struct.pack("<IIIHIH", 16, 0, len(text), 0, start, 0)
    main = bytes(start) + text.encode("utf-16-le")
    return make_ole({"WordDocument": main, "0Table": table, "Data": bytes(68) + picture})


def make_xls(text):
    strings = struct.pack("<IIHB", 1, 1, len(text), 1) + text.encode("utf-16-le")
    return make_ole({"Workbook": struct.pack("<HH", 0xFC, len(strings)) + strings})


def make_ppt(text):
    atom = struct.pack("<HHI", 0, 0xFA0, 2 * len(text)) + text.encode("utf-16-le")
    return make_ole({"PowerPoint Document": struct.pack("<HHI", 0xF, 1006, len(atom)) + atom})


def make_invitation(description, *properties):
    written = description.replace("\n", "\\n").replace(",", "\\,")
    folded = "\r\n ".join(written[at : at + 20] for at in range(0, len(written), 20))
    lines = ["BEGIN:VCALENDAR", "BEGIN:VEVENT", f"DESCRIPTION;LANGUAGE=en:{folded}", *properties]
    return "\r\n".join([*lines, "END:VEVENT", "END:VCALENDAR", ""]).encode()
