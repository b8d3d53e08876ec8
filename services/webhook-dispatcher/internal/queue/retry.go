package queue

import (
	"slices"
	"time"

	"github.com/sethvargo/go-retry"
)

// LongestSchedule is the most that a delivery's waits may add up to.
const LongestSchedule = 3 * 24 * time.Hour

// DefaultSchedule returns the seconds before each retry of a webhook that has
// no schedule of its own: 1, 2 and 4.
func DefaultSchedule() []int {
	var schedule []int
	backoff := retry.WithMaxRetries(3, retry.NewExponential(time.Second))
	for wait, stop := backoff.Next(); !stop; wait, stop = backoff.Next() {
		schedule = append(schedule, int(wait/time.Second))
	}
	return schedule
}

// nextWait returns the wait after a failed attempt that followed so many others,
// or false if the schedule has run out. Under a webhook's own schedule, the
// receiver may lengthen a wait, up to LongestSchedule from when the delivery was queued.
func nextWait(schedule []int, earlierFailures int, retryAfter, age time.Duration) (time.Duration, bool) {
	if earlierFailures >= len(schedule) {
		return 0, false
	}
	wait := time.Duration(schedule[earlierFailures]) * time.Second
	if retryAfter > wait && !slices.Equal(schedule, DefaultSchedule()) {
		wait = max(wait, min(retryAfter, LongestSchedule-age))
	}
	return wait, true
}
