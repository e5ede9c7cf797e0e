#include "textflag.h"

// func callClock(entry *byte, result *[2]int64)
TEXT ·callClock(SB), 0, $8-16
	MOVQ entry+0(FP), AX
	MOVQ $0, DI
	MOVQ result+8(FP), SI
	CALL AX
	RET
