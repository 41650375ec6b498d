#!/bin/bash
# A Slurm job that runs a study, and requeues itself until the study ends.
# Edit this first part, then: sbatch study.sbatch STUDY.toml
#SBATCH --job-name=sser
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --time=4:00:00
# Hand out no more points this many seconds before the limit. Allow for one solve, and a minute.
#SBATCH --signal=B:USR1@900
#SBATCH --requeue
#SBATCH --open-mode=append

# module load openmpi calculix
# source ~/venv/bin/activate

ranks=${SLURM_NTASKS:-1}
study=${1:?Name the study: sbatch study.sbatch STUDY.toml}
out=$(basename -- "$study" .toml).run
# It must belong to the MPI library that mpi4py loads. For Open MPI, add --bind-to none.
# For Intel MPI, use mpiexec.hydra. Or: srun --mpi=pmi2 (MPICH), srun --mpi=pmix (Open MPI).
launcher=(mpirun -n "$ranks")
sser=(sser)
# Unless the study or its run has a batch_size: 4 calls for each worker.
options=(--default-batch-size="$((ranks > 1 ? 4 * (ranks - 1) : 1))")

# ---- From here on: pass Slurm's warning to the run, and requeue until the study ends. ----

most_idle_runs=3  # give up after this many in a row that finish no call
export SLURM_EXPORT_ENV=ALL  # or under --export=NONE, the ranks would not get what is set above

job_state() (
    trap '' USR1 TERM
    squeue --noheader --states=all --jobs="$SLURM_JOB_ID" --format='%T %r'
)

lost_nodes() { sinfo --noheader --nodes="$SLURM_JOB_NODELIST" --states=down,no_respond --format=%N; }

# USR1 is the one signal that every launcher passes on, rather than killing its ranks.
signal='' launcher_pid=''
trap 'signal=${signal:-USR1}; kill -USR1 "$launcher_pid" 2>/dev/null' USR1
trap 'signal=TERM; kill -USR1 "$launcher_pid" 2>/dev/null' TERM

# In the background, because bash runs no trap while it waits for a foreground command.
"${launcher[@]}" "${sser[@]}" run --out="$out" "${options[@]}" -- "$study" &
launcher_pid=$!
status=''
while [[ -z $status ]] && kill -0 "$launcher_pid" 2>/dev/null; do
    wait "$launcher_pid"
    # At the time limit only seconds are left, so do not wait for the run.
    [[ $signal == TERM && $(job_state) == *TimeLimit ]] && status=75
done
trap '' USR1 TERM
[[ $status ]] || { wait "$launcher_pid"; status=$?; }

report=$("${sser[@]}" status --json -- "$out" 2>/dev/null)
reported() { sed -n "s/^  \"$1\": \"\{0,1\}\([a-z0-9-]*\).*/\1/p" <<<"$report"; }

# A launcher that loses a rank or a daemon may give any code, so the stored run is asked too.
case $status:$(reported status) in
    2:*) exit 2 ;;                         # the study is wrong, or another job is running it
    75:* | *:interrupted) ;;
    *:killed | *:running) echo "sser: the run was killed (the launcher gave $status)." >&2 ;;
    0:* | 3:*) exit "$status" ;;           # the study has ended
    *) [[ $signal ]] || exit "$status" ;;  # an error, unless the signal took the launcher down
esac

solved=$(reported calls_done) failed=$(reported failed_calls)
calls=$((${solved:-0} + ${failed:-0})) calls_before=0 idle_runs=0
if ((${SLURM_RESTART_COUNT:-0} > 0)) && [[ -f $out/job-progress ]]; then
    read -r calls_before idle_runs <"$out/job-progress"
fi
idle_runs=$((calls > calls_before ? 0 : idle_runs + 1))
mkdir -p -- "$out" && echo "$calls $idle_runs" >"$out/job-progress" || exit 1
if ((idle_runs >= most_idle_runs)); then
    echo "sser: not requeued: no progress in $idle_runs runs of this job. If they were" \
        "killed, see above for why. If not, ask for a time limit well above that of one solve." \
        "Then submit again." >&2
    exit 1
fi

# Slurm would bring a cancelled job back, if asked to.
state=$(job_state)
if [[ $state == RUNNING* || $state == *TimeLimit || (-z $state && $signal != TERM) ]]; then
    echo "sser: $calls calls are done; requeueing job $SLURM_JOB_ID." >&2
    scontrol requeue "$SLURM_JOB_ID" || echo "sser: Slurm refused. Submit again to go on." >&2
elif lost=$(lost_nodes) && [[ $lost ]]; then
    echo "sser: node $lost failed. The $calls finished calls are kept, and Slurm requeues the job." >&2
else
    echo "sser: the job was cancelled or preempted. Its $calls finished calls are kept." >&2
fi
exit 75
