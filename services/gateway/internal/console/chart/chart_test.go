package chart

import "testing"

func TestBarsAreToScaleAndOneFailureStillShows(t *testing.T) {
	c := New("", []Point{{Fine: 3000, Failed: 1}, {}, {Fine: 1000}})
	if top, half := c.Levels[2].Label, c.Levels[1].Label; top != "4k" || half != "2k" {
		t.Errorf("the axis reads %s and %s", top, half)
	}
	if got := c.Bars[0]; got.Fine != (Span{25, 75}) || got.Failed != (Span{23.5, 1.5}) {
		t.Errorf("the first bar is %+v", got)
	}
	if got := c.Bars[1]; got.Fine.Height+got.Failed.Height != 0 {
		t.Errorf("an empty period has the bar %+v", got)
	}
}

func TestSparklineStacksFailuresAndMarksIdleHours(t *testing.T) {
	s := NewSparkline("", []Point{{}, {Fine: 1, Failed: 1}})
	if s.Idle != "M0 24h3v-1h-3z" || s.Fine != "M4 24h3v-11h-3z" || s.Failed != "M4 13h3v-11h-3z" {
		t.Errorf("the sparkline is %+v", s)
	}
}
