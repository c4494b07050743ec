# Writes the body of a man page, as scdoc, from pages of the manual and public headers. They are the
# only copy of the text. Each argument is one of:
#
#   PAGE.md             a whole page
#   PAGE.md#Heading     one section of it
#   !Heading            a section to leave out of the pages that follow
#   HEADER.h            a header: its comments as prose, its declarations as they stand

BEGIN {
    for (argument = 1; argument < ARGC; argument++) {
        source = ARGV[argument]
        if (source ~ /^!/)
            left_out[substr(source, 2)]
        else if (source ~ /\.h$/)
            convert_header(source)
        else
            convert_page(source)
    }
}

function give_up(message) {
    print "to-scdoc: " message >"/dev/stderr"
    exit 1
}

function next_line(file,    status) {
    status = (getline line <file)
    if (status < 0)
        give_up("cannot read " file)
    if (status == 0)
        close(file)
    return status
}

function trim(text) {
    gsub(/^ +| +$/, "", text)
    return text
}

# A link becomes its text, and the name of the page if the text does not give it.
function unlink(text,    done, label, target) {
    while (match(text, /\[[^][]*\]\([^)]*\)/)) {
        label = target = substr(text, RSTART + 1, RLENGTH - 2)
        done = done substr(text, 1, RSTART - 1)
        text = substr(text, RSTART + RLENGTH)
        sub(/\]\(.*/, "", label)
        sub(/.*\]\(/, "", target)
        sub(/#.*/, "", target)
        done = done label (target ~ /\.md$/ && label != target ? " (" target ")" : "")
    }
    return done text
}

# Code and strong text both become bold. Whatever else scdoc would act on is escaped.
function inline(text,    done, at, char, in_code, in_strong, was_bold) {
    text = unlink(text)
    for (at = 1; at <= length(text); at++) {
        char = substr(text, at, 1)
        was_bold = in_code || in_strong
        if (char == "`") {
            in_code = !in_code
        } else if (!in_code && substr(text, at, 2) == "**") {
            in_strong = !in_strong
            at++
        } else {
            done = done (index("\\*_+", char) || (at == 1 && index("-#;[]|", char)) ? "\\" : "") char
        }
        if (was_bold != (in_code || in_strong))
            done = done "*"
    }
    return done
}

# Ends the paragraph, list item or literal block that is being gathered.
function flush() {
    if (in_literal)
        print "```"
    if (paragraph != "")
        print "\n" bullet inline(paragraph)
    paragraph = bullet = ""
    in_literal = 0
}

function prose(text) {
    if (in_literal || trim(text) == "")
        flush()
    paragraph = trim(paragraph " " trim(text))
}

function literal(text) {
    if (!in_literal) {
        flush()
        print "\n```"
        in_literal = 1
    }
    gsub(/\\/, "&&", text)
    print text
}

function heading(marks, text) {
    flush()
    gsub(/`/, "", text)
    print "\n" marks " " (marks == "#" ? toupper(text) : text)
}

# A terminal is too narrow for the tables, so a row becomes a term and its description.
function table_row(text, row,    count, cells, column, separator) {
    gsub(/\\\|/, "\001", text)
    count = split(text, cells, "|") - 1
    for (column = 2; column <= count; column++) {
        gsub("\001", "|", cells[column])
        cells[column] = inline(trim(cells[column]))
        if (row == 1)
            titles[column] = cells[column]
    }
    if (row <= 2)
        return
    if (cells[2] ~ /^[0-9]/)
        cells[2] = titles[2] " " cells[2]
    printf "\n%s", cells[2] != "" ? cells[2] : "(none)"
    separator = "\n\t"
    for (column = 3; column <= count; column++) {
        if (cells[column] != "") {
            printf "%s%s%s", separator, (count > 3 && titles[column] != "" ? titles[column] ": " : ""),
                   cells[column]
            separator = "++\n"
        }
    }
    print ""
}

function page_line() {
    rows = line ~ /^\|/ ? rows + 1 : 0
    if (rows > 0) {
        flush()
        table_row(line, rows)
    } else if (match(line, /^(-|[0-9]+\.) /)) {
        flush()
        bullet = line ~ /^-/ ? "- " : substr(line, 1, RLENGTH)
        prose(substr(line, RLENGTH + 1))
    } else if (line !~ /^!\[/) {
        prose(line)
    }
}

function convert_page(source,    parts, wanted, title, depth, name, is_shown, edge, in_fence, found) {
    split(source, parts, "#")
    wanted = parts[2]
    is_shown = found = wanted == ""
    while (next_line(parts[1])) {
        if (line ~ /^ *```/) {
            in_fence = !in_fence
            flush()
        } else if (!in_fence && match(line, /^#+ /)) {
            depth = RLENGTH - 1
            name = substr(line, depth + 2)
            if (depth == 1)
                title = name
            # `edge` is the depth of the section that was picked out, or left out.
            if (edge && depth <= edge) {
                is_shown = !is_shown
                edge = 0
            }
            if (name == wanted) {
                is_shown = found = 1
                edge = depth
                heading("#", title ": " name)
            } else if (wanted == "" && !edge && name in left_out) {
                is_shown = 0
                edge = depth
            } else if (is_shown) {
                heading(depth > 2 ? "##" : "#", sections++ ? name : "Description")
            }
        } else if (is_shown && in_fence) {
            literal(line)
        } else if (is_shown) {
            page_line()
        }
    }
    flush()
    if (!found)
        give_up(parts[1] " has no section called \"" wanted "\"; see man/CMakeLists.txt")
}

function convert_header(file,    name, in_comment, is_last) {
    name = file
    sub(/.*\//, "", name)
    heading("#", sections++ ? "From " name : "Description")
    while (next_line(file)) {
        if (line ~ /^\/\*/) {
            flush()
            in_comment = 1
        }
        if (in_comment) {
            is_last = sub(/\*\/$/, "", line)
            prose(substr(line, 3))
            in_comment = !is_last
        } else if (line == "") {
            if (in_literal)
                literal("")
        } else if (line !~ /^(#(if|endif|include)|#define [A-Z_]+_H$|extern "C"|}$)/) {
            literal(line)
        }
    }
    flush()
}
