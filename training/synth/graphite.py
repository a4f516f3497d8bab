"""Shaping Graphite fonts, such as Awami Nastaliq, through the system's HarfBuzz. The one in wheels cannot."""

import ctypes
import ctypes.util
from ctypes import POINTER, c_char_p, c_int, c_uint, c_void_p
from functools import cache
from typing import NamedTuple

_CALLS = {
    "blob_create": (c_void_p, c_char_p, c_uint, c_int, c_void_p, c_void_p),
    "face_create": (c_void_p, c_void_p, c_uint),
    "font_create": (c_void_p, c_void_p),
    "font_set_scale": (None, c_void_p, c_int, c_int),
    "buffer_create": (c_void_p,),
    "buffer_destroy": (None, c_void_p),
    "buffer_add_utf32": (None, c_void_p, c_char_p, c_int, c_uint, c_int),
    "buffer_guess_segment_properties": (None, c_void_p),
    "buffer_set_direction": (None, c_void_p, c_int),
    "buffer_get_length": (c_uint, c_void_p),
    "buffer_get_glyph_infos": (POINTER(c_int * 5), c_void_p, c_void_p),
    "buffer_get_glyph_positions": (POINTER(c_int * 5), c_void_p, c_void_p),
    "shape": (None, c_void_p, c_void_p, c_void_p, c_uint),
}
#: HarfBuzz's numbers for a memory mode and for the two directions.
_COPY = 0
_LEFT_TO_RIGHT = 4
_RIGHT_TO_LEFT = 5


class Glyph(NamedTuple):
    """Lengths are in 64ths of a pixel."""

    number: int
    cluster: int
    advance: int
    x: int
    y: int


@cache
def library() -> ctypes.CDLL | None:
    """The system's HarfBuzz, if there is one and it knows Graphite."""
    name = ctypes.util.find_library("harfbuzz")
    found = ctypes.CDLL(name) if name else None
    if found is None or not hasattr(found, "hb_graphite2_face_get_gr_face"):
        return None
    for call, (result, *arguments) in _CALLS.items():
        function = getattr(found, f"hb_{call}")
        function.restype, function.argtypes = result, arguments
    return found


class Shaper:
    def __init__(self, hb: ctypes.CDLL, data: bytes, em: int) -> None:
        self._hb = hb
        self._font = hb.hb_font_create(hb.hb_face_create(hb.hb_blob_create(data, len(data), _COPY, None, None), 0))
        hb.hb_font_set_scale(self._font, em * 64, em * 64)

    def shape(self, text: str, right_to_left: bool) -> list[Glyph]:
        hb = self._hb
        buffer = hb.hb_buffer_create()
        hb.hb_buffer_add_utf32(buffer, text.encode("utf-32")[4:], len(text), 0, len(text))
        hb.hb_buffer_set_direction(buffer, _RIGHT_TO_LEFT if right_to_left else _LEFT_TO_RIGHT)
        hb.hb_buffer_guess_segment_properties(buffer)
        hb.hb_shape(self._font, buffer, None, 0)
        count = hb.hb_buffer_get_length(buffer)
        infos, places = hb.hb_buffer_get_glyph_infos(buffer, None), hb.hb_buffer_get_glyph_positions(buffer, None)
        glyphs = [Glyph(infos[i][0], infos[i][2], places[i][0], places[i][2], places[i][3]) for i in range(count)]
        hb.hb_buffer_destroy(buffer)
        return glyphs
