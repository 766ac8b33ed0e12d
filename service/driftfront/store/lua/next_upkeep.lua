-- In how many milliseconds a session next needs a visit: to close a window, or to see it gone.
-- Also says whether any window is open.
local refused = refusal()
if refused then return refused end

local window_ms = read(RULES, rules)
local _, _, _, _, _, _, _, _, clock, next_close = read(HEAD, stored_head)
-- A window that opens after this moment cannot close sooner than one window from now.
local wait = next_close > 0 and next_close - math.max(redis_now_ms(), clock) or window_ms
local time_to_live = call('PTTL', META)
if time_to_live >= 0 then wait = math.min(wait, time_to_live + 1) end
return {'ok', math.ceil(math.max(0, wait)), next_close > 0 and 1 or 0}
