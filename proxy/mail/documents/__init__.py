"""The text, links and QR codes of invitations, PDFs and Office files."""
