#!/usr/bin/env bash
# Run a job, whose log is the last argument. The reason for a failure must reach the user even if the disk
# is full, or the job had no time to give one.
log=${!#}
reason=
exec 3>&1
said=$("${@:1:$#-1}" 2>&1 >&3)
status=$?

case $status in
  0) ;;
  130 | 143) exit $status ;; # interrupted, which the user knows
  137) said="Error: the job was killed, most likely for want of memory. Give it more." ;;
  *) said=${said:-"Error: the job ended with status $status."} ;;
esac

[ -z "$said" ] || echo "$said" 2>/dev/null >"$log"
if [ $status != 0 ]; then
  # A refusal of the input is complete as it stands, and its log is not kept.
  [[ $log == */plan-* ]] && reason=$(echo "$said" | sed -n '/^Error:/,$p')
  reason=${reason:-"$(echo "$said" | tail -n 1) (from $(realpath "$log"))"}
  echo "${reason//[$'\001'-$'\011'$'\013'-$'\037']/?}" >&2 # a folder's name must not steer the terminal
fi
exit $status
