package share

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFullShareHoldsUpOnlyItsOwnCallsAndServesThemInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turnstile, busy := New(2), Of{SiteID: "busy"}
		enter := func(share Of) func() {
			leave, err := turnstile.Enter(t.Context(), share)
			if err != nil {
				t.Error(err)
			}
			return leave
		}
		first, second := enter(busy), enter(busy)
		var order []int
		for i := range 3 {
			go func() {
				defer enter(busy)()
				order = append(order, i)
			}()
			synctest.Wait()
		}
		enter(Of{SiteID: "quiet"})()
		enter(Of{SiteID: "busy", Reads: true})()
		hurried, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := turnstile.Enter(hurried, busy); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a call beyond the share got %v", err)
		}

		first()
		synctest.Wait()
		second()
		if !slices.Equal(order, []int{0, 1, 2}) || len(turnstile.lines) != 0 {
			t.Errorf("the calls went in the order %v, and %d lines are left", order, len(turnstile.lines))
		}
	})
}
