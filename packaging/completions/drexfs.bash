# shellcheck shell=bash
# Commands and options come from `drexfs --help`, so this never falls behind.

_drexfs() {
  local word=${COMP_WORDS[COMP_CWORD]} command=() choices
  ((COMP_CWORD < 2)) || command=("${COMP_WORDS[1]}")
  if ((COMP_CWORD > 2)) && [[ ${command[0]} == @(node|trash) ]]; then command+=("${COMP_WORDS[2]}"); fi

  case ${COMP_WORDS[COMP_CWORD - 1]},$word in
    --scheduler,*) choices="drex-sc drex-lb greedy-min-storage greedy-least-used max-capacity daos ec-4-2" ;;
    --on-expiry,*) choices="keep delete" ;;
    *,-*) choices=$(drexfs "${command[@]}" --help 2>/dev/null | grep -oE -- '--[a-z-]+') ;;
    *) choices=$(drexfs "${command[@]}" --help 2>/dev/null | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]*\).*/\1/p') ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _drexfs drexfs
