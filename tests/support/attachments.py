"""Builds attachments and containers for tests. None holds a working program."""

import base64
import io
import struct
import tarfile
import zipfile
import zlib

from tests.support.mails import make_mail

PROGRAM_STUB = b"MZ" + bytes(58) + struct.pack("<I", 64) + b"PE\0\0" + bytes(20)


def multipart(*parts, subtype="mixed", boundary="b"):
    """A mail around parts, each given as bytes with its own fields."""
    header = make_mail("", Content_Type=f"multipart/{subtype}; boundary={boundary}")
    mark = f"--{boundary}".encode()
    return header + b"".join(mark + b"\r\n" + part + b"\r\n" for part in parts) + mark + b"--\r\n"


def file_part(name, data, content_type="application/octet-stream"):
    fields = f"Content-Type: {content_type}\r\nContent-Transfer-Encoding: base64\r\n"
    if name:
        fields += f'Content-Disposition: attachment; filename="{name}"\r\n'
    return fields.encode() + b"\r\n" + base64.encodebytes(data).replace(b"\n", b"\r\n")


def with_file(name, data, content_type="application/octet-stream"):
    return multipart(b"\r\nPlease see the file.", file_part(name, data, content_type))


def make_zip(files, method=zipfile.ZIP_DEFLATED, *, encrypted=False):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    data = bytearray(output.getvalue())
    if encrypted:  # Only the flag of the first file: no test knows a password.
        data[6] |= 1
        data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


def make_tar(files, compression="", form=tarfile.PAX_FORMAT):
    output = io.BytesIO()
    with tarfile.open(fileobj=output, mode=f"w:{compression}", format=form) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return output.getvalue()


def make_7z(files, **options):
    import py7zr

    output = io.BytesIO()
    with py7zr.SevenZipFile(output, "w", **options) as archive:
        for name, data in files.items():
            archive.writestr(data, name)
    return output.getvalue()


def make_rar4(name, data, flags=0):
    def block(kind, flags, rest):
        header = struct.pack("<BHH", kind, flags, 7 + len(rest)) + rest
        return struct.pack("<H", zlib.crc32(header) & 0xFFFF) + header

    fields = (len(data), len(data), 2, zlib.crc32(data), 0, 20, 0x30, len(name), 0x20)
    file = block(0x74, 0x8000 | flags, struct.pack("<IIBIIBBHI", *fields) + name)
    return b"Rar!\x1a\x07\0" + block(0x73, 0, bytes(6)) + file + data


def make_rar5(name, data):
    def block(fields):
        header = bytes([len(fields)]) + fields
        return struct.pack("<I", zlib.crc32(header)) + header

    file = block(bytes([2, 2, len(data), 0, len(data), 0x20, 0, 0, len(name)]) + name)
    return b"Rar!\x1a\x07\x01\0" + block(bytes([1, 0, 0])) + file + data + block(bytes([5, 0, 0]))


def make_tnef(files, code_page=1252):
    def attribute(level, number, value):
        checksum = struct.pack("<H", sum(value) & 0xFFFF)
        return struct.pack("<BHHI", level, number, 6, len(value)) + value + checksum

    data = b"\x78\x9f\x3e\x22\1\0" + attribute(1, 0x9007, struct.pack("<II", code_page, 0))
    for name, content in files.items():
        data += attribute(2, 0x9002, bytes(14)) + attribute(2, 0x8010, name + b"\0")
        data += attribute(2, 0x800F, content)
    return data


def make_ole(tree):
    """A compound file of small streams, from nested dicts of names to bytes."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    entries, small, small_table = [], bytearray(), []

    def add(name, content):
        entry = {"name": name, "kind": 1, "next": free, "child": free, "start": end, "size": 0}
        entries.append(entry)
        number = len(entries) - 1
        if isinstance(content, dict):
            for child in [add(*item) for item in content.items()]:
                entries[child]["next"], entry["child"] = entry["child"], child
        else:
            count, first = len(content) // 64 + 1, len(small_table)
            entry |= {"kind": 2, "start": first, "size": len(content)}
            small.extend(content.ljust(count * 64, b"\0"))
            small_table.extend([*range(first + 1, first + count), end])
        return number

    add("Root Entry", tree)
    table, sectors = [0xFFFFFFFD], bytearray()

    def store(data):
        count, first = -(-len(data) // 512), len(table)
        sectors.extend(data.ljust(count * 512, b"\0"))
        table.extend([*range(first + 1, first + count), end])
        return first, count

    entries[0] |= {"kind": 5, "start": store(small)[0], "size": len(small)}
    small_start, small_count = store(struct.pack(f"<{len(small_table)}I", *small_table))
    directory = b"".join(
        struct.pack(
            "<64sHBBIII36xIQ",
            *(e["name"].encode("utf-16-le"), 2 * len(e["name"]) + 2, e["kind"], 1),
            *(free, e["next"], e["child"], e["start"], e["size"]),
        )
        for e in entries
    )
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9I",
        *(0x3E, 3, 0xFFFE, 9, 6, 1, store(directory)[0], 0, 4096, small_start, small_count),
        *(end, 0, 0),
    )
    table_sector = struct.pack(f"<{len(table)}I", *table).ljust(512, b"\xff")
    return header.ljust(512, b"\xff") + table_sector + bytes(sectors)


def make_msg(subject="Invoice", body="Please pay.", *, headers="", files=None, rtf=None):
    def text(tag, value):
        return {f"__substg1.0_{tag}001F": value.encode("utf-16-le")}

    tree = {"__properties_version1.0": bytes(32)} | text("0037", subject) | text("1000", body)
    tree |= text("0C1A", "Accounts team") | text("0C1F", "accounts@example.net")
    tree |= text("007D", headers) | ({"__substg1.0_10090102": rtf} if rtf else {})
    for number, (name, data) in enumerate((files or {}).items()):
        attachment = text("3707", name) | {"__substg1.0_37010102": data}
        tree[f"__attach_version1.0_#{number:08X}"] = attachment
    return make_ole(tree)
