"""Bytes to typed values: no verdict, no clock, no disk.

Takes the bytes of one file. Gives a Certificate, Crl, Request or SignedObject, filled as far as it could be read, with
the flaws of its encoding. Read `decode` first. It uses three readers, which give equal values for the same bytes:

1. `der` runs first. It reads the outer structure as the profile fixes it, and gives up on anything unusual.
2. `der` hands names and signed attributes to `fast_paths`, and extensions to `fast_extensions`. `fast_prefixes` takes
   lists of prefixes. These know the most common forms by sight, and pass any other form to `ber`.
3. `ber` reads the whole object again if `der` gave up, and says where it goes wrong. It also reads all requests and the
   contents of other signed objects. Its grammar is in `x509`, `extensions`, `resources`, `cms` and `payloads`.

asn1crypto decodes nothing: `schema` only names the fields for `asn1_tree`. `describe` turns values into plain data.
"""
