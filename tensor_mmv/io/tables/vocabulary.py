"""What people call the columns that are not measurements. A name alone never removes one."""

import re
from collections import Counter
from collections.abc import Sequence

ID_NAME = re.compile(
    r"(?i)unnamed: ?0(\.\d)?|\.\.\.1|#|n(?-i:[or])\.?|index|idx|row[ _.]?(names?|number|no\.?)?"
    r"|name|label|symbol|(.*[ _.])?id|(sample|subject|patient|cell|gene|probe|feature|spectrum"
    r"|entrez|rep|replicate|batch|group|run|plate)([ _.]?(id|name|symbol|number|no\.?))?"
    r"|.*(?-i:[a-z]I[Dd])|id_ref|date|year"
)
AXIS_NAME = re.compile(
    r"(?i)(wave ?(length|number)s?|raman[ _]?shift|chemical[ _]?shift|lambda|λ|nm|cm-1|m/?z|ppm"
    r"|frequency|energy|2[ -]?theta|time|timestamp|date|year|retention[ _]time|rt|channel|scan"
    r"|wellen(länge|zahl)|(longueur|nombre) d.onde|longitud de onda|[eé]nerg[ií][ea]|zeit|tiempo)"
    r"([\W_]+[^\W\d].*|\s*[(\[].*)?"  # A unit may follow, but channel_1 is a feature.
)
NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]\d+)?")
DEFAULT_NAME = re.compile(r"(?i)(v|x|var|col|column|unnamed:)?[ _.]?[01]")

# The patterns from here on match a name's words().
_UNIT = (
    r"( (in )?([nuµμmck]?m|px|pixels?|microns?|[mnpf]?s|sec|min|h|k?ev|[km]?hz|deg|bp|kb|[uµμm]l))?"
)
_PLACE = r"(pos|position|coords?|coordinates?|centroid|cent(er|re)|stage|map|pixel|pxl|px|spot"
_PLACE += r"|array|image|grid|spatial|utm|loc|location|global|local|index|idx|cell|dd|decimal|gps"
_PLACE += r"|coo|wgs ?84|deg|degrees)"
_PART = (
    r"((gene|tx|cds|chrom|chr|peak|exon|exonic|transcript|genomic|genome|seq|sequence|bin|window"
)
_PART += r"|region|probe|protein|peptide|feature|contig|effective|eff|merged|union|coding) ?)*"
_COUNTED = r"(exon|transcript|isoform|peptide|protein|psm|gene|feature|probe|peak|snp|cpg|aa)s?"

COORDINATES = {
    axis: re.compile(rf"({_PLACE} ?)*({names})( ?{_PLACE})*( in [a-z]+res)?{_UNIT}")
    for axis, names in {
        "x": r"x|i|col|column|lon|long|lng|longitude|easting|east|utm ?e",
        "y": r"y|j|row|line|lat|latitude|northing|north|utm ?n",
        "z": r"z|alt|altitude|elev|elevation|slice",
    }.items()
}
DATE_PARTS = {
    re.compile(r"year|yr|yyyy|yy|jahr|a[nñ]o|ann[ée]e"): (0, 2200),
    re.compile(r"month|mon|mo|mm|monat|m[eê]s|mois"): (1, 12),
    re.compile(r"day|dy|dd|day of month|tag|d[ií]a|jour"): (1, 31),
    re.compile(r"hour|hr|hh|stunde|hora|heure"): (0, 24),
    re.compile(r"minute|min|mi|mm|mn|second|sec|ss"): (0, 60),
    re.compile(r"doy|jday|julian day|day of (year|week)|week(day)?|quarter|season"): (0, 366),
}
POSITION = re.compile(
    rf"{_PART}(start|end|stop|pos|position|summit|map ?info)( ?(position|pos|bp|site|coord))?"
)
LENGTH = re.compile(rf"{_PART}((length|len){_UNIT}|(size|width) (bp|kb|nt))")
COUNT = re.compile(
    r"(n|num|nr|number|no of)( of)? ?(otus|asvs)|(n|num|nr|number|no of) .*(\w\ws|ed)"
)
BODY_SIZE = re.compile(r".*\b(width|height|weight|mass|diameter|girth|area|perimeter|length)\b.*")
ANNOTATION = re.compile(
    rf"chr|chrom|chromosome( name)?|seqnames?|strand|tax(on)? ?id|entrez ?gene"
    rf"|(n|num|no|nr|number)( of)? ?(unique )?{_COUNTED}( rna| by counts)?"
    rf"|{_COUNTED} (count|number)s?|(razor )?(unique )?(peptides|exons|psms|transcripts|isoforms)"
    r"|(percent(age)? |pct )?(gene )?gc (content|percent|pct|fraction)|(percent|pct) gc"
    r"|(unique )?(razor )?sequence coverage|mol(ecular)? (weight|wt|mass)( k ?da)?|mw k ?da"
    r"|(adj )?[pq] ?val(ue)?|p ?adj|fdr|log ?2? ?(fc|fold ?change)|lfc ?se|log ?cpm|ave ?expr"
    r"|(percent|pct)( counts)? (mt|mito|ribo)|in tissue|dist(ance)?( to)? tss|calc p ?i"
    r"|(row |average |precursor )?(m ?z|retention time)( ?(min|max|med))?|rt ?(min|max|med)"
)
# These are also genes, samples and measured quantities, and need more than their place.
PERHAPS_ANNOTATION = re.compile(
    rf"{_PART}(width|size)|bp|cm|tss|gc|mw|pi|pep|coverage|mass|charge|rt|ri|quality|rank"
    r"|average rt|tissue|maf|stat|lr|confidence|copies|(peak )?score( sequest ht| mascot)?"
)
COUNTER = re.compile(
    r"(time ?)?step|frame|cycle|iter(ation)?|trial|scan|shot|sweep|repeat|pixel|spot|point|obs"
    r"|observation|record|counter|cluster|class|condition|treatment|well|site|station|block|visit"
    r"|(injection|run) order|.* (number|num|no|nr|code|index)"
)
# Where or when a row was measured, in whatever order the rows are.
SETTING = re.compile(
    r"((start|end|elapsed|acquisition|unix|sampling|top|bottom|mid|core|sample) )?"
    rf"(time|timestamp|date|date ?time|depth|wave ?(length|number)?s?|raman shift){_UNIT}"
)
# Quantities that are an axis where they run one way.
SWEPT = re.compile(
    r"(.* )?(phi|depth|distance|position|angle|theta|2 ?theta|shift|delay|age|elapsed|freq|wl|wn"
    rf"|bin|band|hours?|days?|minutes?|seconds?|k?ev|hz|cm 1|1 cm){_UNIT}|[txq]{_UNIT}"
)
# These are as often measured, and a measurement may drift, or the table be sorted by it.
SWEPT_OR_MEASURED = re.compile(
    r"((.* )?(size|diameter|radius|temp|temperature|ph|volume|dose|potential|voltage|field|energy"
    rf"|loss)|[efr]){_UNIT}"
)
TOTAL = re.compile(
    r"(.* )?((sub|grand|row|col)? ?(tot|tota?al[es]?|sums?|summ[ea]|suma|som(me|a)?)|gesamt\w*"
    r"|tic|tvocs?|tnm[oh]c|lib(rary)? ?size|n ?counts?|n ?umi|合[計计]|总计|итого|σ)( .*)?"
    r"|all|overall|(read |sequencing |seq )?depth|reads"
)
STATISTICS = {
    "mean": re.compile(r"(row |base )?(mean|average|avg)s?( .*)?|mittel(wert)?|moyenne|promedio"),
    "median": re.compile(r"(row )?median"),
    "std": re.compile(r"sd|std|st ?d? ?dev|standard deviation"),
    "min": re.compile(r"min(imum)?"),
    "max": re.compile(r"max(imum)?"),
}
# What htseq-count, STAR, HUMAnN, DEXSeq and featureCounts write among the genes.
_HTSEQ = {"no_feature", "too_low_aQual", "not_aligned", "alignment_not_unique"}
_SUMMARIES_BY_PREFIX = {
    "": {*_HTSEQ, "UNMAPPED", "UNINTEGRATED", "UNGROUPED"},
    "__": {*_HTSEQ, "ambiguous"},
    "X__": {*_HTSEQ, "ambiguous"},
    "N_": {"unmapped", "multimapping", "noFeature", "ambiguous"},
    "_": {"ambiguous", "ambiguous_readpair_position", "empty", "lowaqual", "notaligned"},
    "Unassigned_": {"NoFeatures", "Ambiguity", "MultiMapping", "Unmapped"},
}
TOOL_SUMMARIES = {start + end for start, ends in _SUMMARIES_BY_PREFIX.items() for end in ends}


def words(name: str) -> str:
    """``GeneLength (bp)`` as ``gene length``: lower case, without brackets or punctuation."""
    name = re.sub(r"(?<=.)[(\[].*", "", name[:80])
    name = re.sub(r"^#\s+(?=\w+s\b)", "n ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|I[Dd]$|[XYZ]$)", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def is_telling(name: str) -> bool:
    """Whether a name suggests anything but a measurement."""
    text = words(name)
    patterns = POSITION, LENGTH, COUNT, ANNOTATION, PERHAPS_ANNOTATION, SETTING, COUNTER
    return bool(ID_NAME.fullmatch(name)) or any(
        pattern.fullmatch(text) for pattern in (*patterns, *COORDINATES.values(), *DATE_PARTS)
    )


def stem(name: str) -> str:
    """What ``lib01.bam`` and ``lib02.bam`` have in common."""
    return NUMBER.sub("0", name)


def series(names: Sequence[str]) -> set[str]:
    """The stems of numbered names, such as S1, S2, S3, if most of the names are of that kind."""
    stems = Counter(map(stem, names))
    shared = {text for text, count in stems.items() if count > 2 and "0" in text}
    return shared if 5 * sum(stems[text] for text in shared) >= 3 * len(names) else set()
