import base64
import io
import zlib

import pytest
import zxingcpp
from PIL import Image, ImageOps

from proxy.mail import parse
from proxy.settings.content import Limits
from tests.support.attachments import file_part, multipart, with_file
from tests.support.mails import make_mail


def found(raw, limits=None):
    message = parse(raw, limits)
    assert message.may_embed_links
    return [(link.href, link.source, link.filename) for link in message.embedded_links]


def qr_picture(text):
    code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.QRCode)
    output = io.BytesIO()
    Image.fromarray(code.to_image(scale=4)).save(output, "PNG")
    return output.getvalue()


def test_links_in_a_pdf_also_where_packed():
    packed = zlib.compress(b"<</URI <%s>>>" % b"https://example.org/".hex().encode())
    pdf = b"%PDF-1.7\n<</S/URI/URI(https://ex\\141mple.net/\\(a\\))>>\n<</Type/ObjStm>>stream\n"
    assert found(with_file("a.pdf", pdf + packed + b"\nendstream")) == [
        ("https://example.net/(a)", "attachment", "a.pdf"),
        ("https://example.org/", "attachment", "a.pdf"),
    ]


def test_links_in_an_attached_page():
    page = b'<meta http-equiv=refresh content="0;URL=https://example.net/">'
    assert found(with_file("a.htm", page)) == [("https://example.net/", "attachment", "a.htm")]


def test_qr_code_attached_or_written_into_the_html():
    picture = qr_picture("https://example.net/pay")
    inline = f'<img src="data:image/png;base64,{base64.b64encode(picture).decode()}">'
    assert found(with_file("a.png", picture)) == [("https://example.net/pay", "qr", "a.png")]
    assert found(make_mail(html=inline)) == [("https://example.net/pay", "qr", "")]


def test_qr_codes_are_not_sought_in_long_mail_or_huge_pictures():
    picture = qr_picture("https://example.net/pay")
    text = " ".join(f"word{number}" for number in range(1000)).encode()
    long_mail = parse(multipart(b"\r\n" + text, file_part("a.png", picture)))
    assert (long_mail.may_embed_links, long_mail.embedded_links) == (False, ())
    assert found(with_file("a.png", picture), Limits(picture_pixels=1000)) == []


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P"])
def test_qr_code_on_a_transparent_background(mode):
    code = Image.open(io.BytesIO(qr_picture("https://example.net/pay")))
    black = Image.new("RGBA", code.size)
    black.putalpha(ImageOps.invert(code))
    black.convert(mode).save(output := io.BytesIO(), "PNG")
    assert found(with_file("a.png", output.getvalue()))[0][0] == "https://example.net/pay"


def test_a_small_file_of_another_kind_leaves_nothing_to_read():
    message = parse(with_file("signature.asc", b"-----BEGIN PGP SIGNATURE-----\n"))
    assert message.attachments
    assert not message.may_embed_links
