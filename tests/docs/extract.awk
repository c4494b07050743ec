# awk -v folder=FOLDER -f extract.awk PAGE...
# Writes each fenced block to FOLDER/PAGE/LINE.TAG, with five digits to LINE, so that they sort.
FNR == 1 {
    page = FILENAME
    gsub(/.*\/|\.md$/, "", page)
    file = ""
    has_folder = 0
}

file == "" && match($0, /^ *(```|~~~)/) {
    indent = RLENGTH - 3
    fence = "^ *" substr($0, indent + 1, 3) " *$"
    tag = substr($0, RLENGTH + 1)
    if (!has_folder++)
        system("mkdir -p '" folder "/" page "'")
    file = sprintf("%s/%s/%05d.%s", folder, page, FNR, tag ~ /^[a-z]+$/ ? tag : "untagged")
    printf "" >file
    next
}

file != "" && $0 ~ fence {
    close(file)
    file = ""
}

file != "" {
    print substr($0, indent + 1) >file
}
