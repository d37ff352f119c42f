"""Modbus master: links, framing, the checking of replies, and polling."""
