#compdef drexfs
# Commands and options come from `drexfs --help`, so this never falls behind.

local -a command choices
((CURRENT < 3)) || command=($words[2])
if ((CURRENT > 3)) && [[ $words[2] == (node|trash) ]]; then command+=($words[3]); fi

if [[ $PREFIX == -* ]]; then
  choices=($(drexfs $command --help 2>/dev/null | grep -oE -- '--[a-z-]+'))
else
  choices=(${(f)"$(drexfs $command --help 2>/dev/null | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]*\) */\1:/p')"})
fi
if (($#choices)); then _describe drexfs choices; else _files; fi
