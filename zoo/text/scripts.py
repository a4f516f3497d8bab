"""What all languages of a script share: its signs, digits and marks, and how Arabic letters join."""

import re
import string

ARABIC_DIGITS = "٠١٢٣٤٥٦٧٨٩"
PERSIAN_DIGITS = "۰۱۲۳۴۵۶۷۸۹"
DIGITS = string.digits + ARABIC_DIGITS + PERSIAN_DIGITS
VOWEL_MARKS = "\u064b\u064c\u064d\u064e\u064f\u0650\u0651\u0652\u0670"
HONORIFIC_MARKS = "\u0610\u0611\u0612\u0613\u0614"
MARKS = VOWEL_MARKS + HONORIFIC_MARKS
#: Parts two letters of one word that would otherwise join.
HALF_SPACE = "\u200c"
CURRENCY_SIGNS = "$£€¥₹₩₽₺¢"
#: A recogniser's label for any sign outside its alphabet. It never reaches a text.
UNKNOWN = "\ufffd"

#: The letters of each script, as the inside of a regular expression's character class.
ARABIC_LETTERS = "\u0621-\u064a\u066e\u066f\u0671-\u06d3\u06d5\u06ee\u06ef\u06fa-\u06ff\u0750-\u077f"
LATIN_LETTERS = "A-Za-zÀ-ÖØ-öø-ɏ"
#: Letters that never join the next one: the alefs, dals, rehs and waws, and those that only end a word.
NON_JOINERS = "ءآأإاٱٲٳٵةدذڈډڊڋڌڍڎڏڐۮݙݚرزڑڒړڔڕږڗژڙۯݛݫݬوؤۄۅۆۇۈۉۊۋۏۀۂۃەۍےۓں۽۾"
#: Letters that are written in one stroke.
LIGATURE = re.compile(f"[{ARABIC_LETTERS}{MARKS}]*?[{NON_JOINERS}][{MARKS}]*|[{ARABIC_LETTERS}{MARKS}]+")

#: Every alphabet holds these, since captions in any language have numbers, names and addresses in Latin letters.
COMMON_CHARACTERS = " " + string.ascii_letters + string.digits + ".,:;!?'\"“”‘’()[]-–/%&@#+=*_|°" + CURRENCY_SIGNS
#: And every alphabet of the Arabic script holds these.
ARABIC_SIGNS = ARABIC_DIGITS + PERSIAN_DIGITS + VOWEL_MARKS + "،؛؟٪٫«»ﷺ"
