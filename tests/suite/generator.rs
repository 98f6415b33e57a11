//! Random programs that end, mostly well typed, for holding one way of running them equal to another.

use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

// A hole is `$` and a kind: n number, b bool, s string, l list, a assoc, v any value, i small whole
// number, x variable, k key, c chain of iterations, t step with an effect, e step that may leave its block.
const NUMBERS: &str = "0 | 1 | 2 | 3 | 7 | -1 | -2 | 0.5 | -2.5 | 10 | -0 | 1e15 | 1e300 | .infinity | -.infinity | .null | $x | $x \
    | (current_value) | (current_value) | (current_index) | (current_value 1) | (current_index 1) | (current_index 2)";
const ARITHMETIC: &str = "(+ $n $n) | (+ $n) | (+ $n $n $n) | (- $n $n) | (- $n) | (* $n $n) | (/ $n $n) | (/ $n) | (/ $n 4) \
    | (/ $n $n $n) | (mod $n $n) | (mod $n 2) | (mod $n 7) | (mod $n) | (max $n $n) | (min $n $n $n) | (max $n) | (abs $n) \
    | (floor $n) | (ceil $n) | (sqrt $n) | (pow $n $n) | (if $b $n $n) | (if $n $n) | (if $b $n $b $n $n) | (+ $b $n) \
    | (get numbers $n) | (first (current_value)) | (last (current_value)) | (get (current_value) $k) | (size numbers)";
const NUMBER_FORMS: &str = "(size $v) | (first $l) | (last $v) | (get $l $n) | (get $a $k) | (get $l [$i $i]) | (get $x $v) \
    | (apply \"+\" $l) | (apply \"max\" $x) | (reduce (lambda (+ (previous_result) $n)) $l) | (previous_result) \
    | (reduce (lambda (- $n (previous_result))) $l) | (let {x $v y $n} $e $n) | (call twice {x $n}) | (call countdown {n $i x $v}) \
    | (call (lambda (declare {y $n z $v} $e $n)) {x $v}) | (call peek) | (call (lambda (seq $e $e $n)) {y $n}) | (seq $e $n) \
    | (and $n $n) | (or $v $n) | (previous_result 1 .true) | (floor (rand 3)) | (call bump {by $n})";
const COMPARISONS: &str = "(< $n $n) | (<= $n $n) | (> $n $n) | (>= $n $n) | (= $n $n) | (!= $n $n) | (not $n) | (and $b $b) \
    | (or $b $b $b) | (not $b) | (= $b $b) | (= $b $n)";
const BOOL_FORMS: &str = "(= $v $v) | (!= $v $v) | (< $v $v) | (>= $s $s) | (~ $v $v) | (!~ $v 0) | (contains_index $v $v) \
    | (contains_value $l $v) | (xor $v $b) | (< $n $n $n) | (and $v $v)";
const STRINGS: &str = "\"\" | \"a\" | \"b\" | \"3\" | \"a long string\" | \"é\\0\"";
const STRING_FORMS: &str = "(concat $s $n) | (concat $v $s $v) | (get_type_string $v) | (first $s) | (last $s) | (tail $s) | (concat $v (seq $t $s) $n) | (substr $s $i $n) | (unparse $v)";
const LISTS: &str = "[] | [1 2 3] | [[1 2] [3 4]] | [\"a\" .null 2] | numbers | numbers | rows | $x";
const LIST_FORMS: &str = "[$v $v] | [$n] | (range $i $i) | (range (lambda $v) $i $i 1) | (range (lambda $n) 0 20 1) \
    | (map (lambda $v) $l) | (map (lambda $n) $l) | (map twice $l) | (map (lambda $n) $l $l) | (map (lambda (seq $t $v)) $l) \
    | (filter (lambda $b) $l) | (filter (lambda $v) $l) | (filter $l) | (filter $v $l .true) | (append $l $v) | (append $x $l) \
    | (reverse $l) | (sort $l) | (sort (lambda (- $n $n)) $l $i) | (sort (lambda (> (current_value) (current_value 1))) $l) \
    | (weave $l $l) | (unzip $l $l) | (indices $v) | (values $v .true) | (tail $l) | (trunc $l $i) | (remove $l $i) \
    | (modify $l $i $v) | (modify $l $i (lambda $n)) | (set_type $l \"+\") | (lambda (* x 2)) | (unordered_list $v $n) \
    | (rewrite (lambda (if (~ 0 (current_value)) $n (current_value))) $l) | (reduce (lambda (append (previous_result) $v)) $l) \
    | (while (< (current_index) $i) $e (append (previous_result) $n)) | (apply \"append\" $l) \
    | (apply (get_type $l) (values $v))";
const ASSOCS: &str = "{} | {a 1 b 2} | {a [1] 1 {b 2}} | $x";
const ASSOC_FORMS: &str = "{a $v b $n} | (associate \"a\" $v 2 $n) | (associate $k $v $k $v) | (zip $l $l) | (zip $l $n) \
    | (zip (lambda (+ (current_value 1) (current_value))) $l $l) | (zip (lambda $v) $l $l) | (map (lambda $v) $a) \
    | (zip (lambda (append (current_value 1) $v)) [1 2 1 1] $l) | (filter (lambda $b) $a) | (append $a $a) | (remove $a $k) | (keep $a $l) | (modify $a $k $v)";
const STEPS: &str = "(assign \"x\" $v) | (assign \"y\" $n) | (assign \"z\" $l) | (accum \"x\" $v) | (accum \"y\" $n) \
    | (accum \"z\" [$v]) | (accum {y 1 z $l}) | (assign {x $n y x}) | (assign \"z\" [$i] $v) | (accum \"z\" $i $n) \
    | (assign \"x\" $k $v) | (assign \"z\" [$i $k] $v) | (assign \"z\" (append z $v)) | (assign \"x\" (concat x $s)) \
    | (assign \"z\" (modify z $i $v)) | (assign {z (tail z)}) | (assign \"x\" (concat x (call countdown {n 1 x 2}))) | (assign \"z\" (if $b (append z $n) z)) | (declare {w $v}) \
    | (assign \"z\" (append (tail z) $v)) | (assign \"z\" $i (append (get z $i) $v)) | (assign \"x\" (get x (size (tail x)))) \
    | (assign \"z\" (concat (trunc z) $v)) | (assign \"z\" [0] (reverse (append (first z) $l))) | (assign \"z\" (append $l (remove z $i))) \
    | (declare {x $n w $n} $t) | (if $b $t) | (if $b $t $t) | (seq $t $t) | (print $v \" \") | (let {z $l} $t $t (assign \"x\" z)) \
    | (while (< (current_index) $i) $t $e) | (while (and (< (current_index) 4) $b) (declare {w 0}) (accum \"w\" $n) (assign \"y\" w))";
const EXITS: &str = "$t | $t | $v | (if $b (conclude $v)) | (if $b (return $v)) | (if $b (conclude (conclude $n))) \
    | (if $b (seq $t (return $n)) $t) | (if $b (lambda (conclude 1))) | (and $b (return))";

const CHAINS: &str = "(reduce (lambda $v) (map (lambda $v) $l)) | (reduce (lambda (+ (previous_result) $n)) (filter (lambda $b) $l)) \
    | (apply \"+\" (map (lambda $n) (filter (lambda $b) $l))) | (apply \"min\" (map (lambda $v) (range $i 17))) \
    | (apply \"*\" (filter (lambda $b) (map (lambda $n) $a))) | (apply \"max\" (range (lambda (seq $t $n)) 0 $i 1)) \
    | (sort (lambda (- (first (current_value 1)) (first (current_value)))) rows) | (map (lambda $v) numbers rows $l) \
    | (call (lambda (seq $t $t $v)) {x x y y z z} {max_node_operations (+ 9 (* 4 $i))} .true) \
    | (call (lambda (while .true $t (rand))) {z z} {max_node_operations 60 read_access .true})";

const SURROUNDINGS: &str = "numbers (range (lambda (- (mod (* 7 (current_index)) 11) 3)) 0 19 1) \
    rows (map (lambda [(current_value 1) (current_index 1)]) numbers) x 1 y 2 z [3] w 4 \
    twice (lambda (* 2 (or (current_value) x))) peek (lambda (+ x y)) bump (lambda (seq (accum \"y\" by) y)) \
    countdown (lambda (if (> n 0) [x (call countdown {n (- n 1) x (concat x n)})] (return x)))";

pub struct Generator {
    random: Pcg32,
    /// Used up from the back before `random` is, so that a fuzzer can steer.
    pub choices: Vec<u8>,
    /// Now and then one of these stands for any value, and with `forks` a form is marked `||`.
    pub other_forms: &'static [String],
    pub forks: bool,
    /// Whether to keep to arithmetic and comparisons.
    pub only_arithmetic: bool,
    /// Whether to leave out whatever has an effect.
    pub only_pure: bool,
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        let (choices, other_forms, forks, only_arithmetic, only_pure) = Default::default();
        Generator { random: Pcg32::new(seed, seed), choices, other_forms, forks, only_arithmetic, only_pure }
    }

    pub fn below(&mut self, count: usize) -> usize {
        let chosen = (count <= 256).then(|| self.choices.pop()).flatten();
        chosen.map_or_else(|| self.random.next_u32(), u32::from) as usize % count
    }

    /// A program of this form, among some variables and functions, that gives its value and theirs.
    pub fn program(&mut self, form: &str) -> String {
        let depth = 1 + self.below(4);
        format!("(let {{{SURROUNDINGS}}} [{} x y z w])", self.fill(form, depth))
    }

    fn fill(&mut self, form: &str, depth: usize) -> String {
        let mut parts = form.split('$');
        let start = parts.next().unwrap().to_string();
        parts.fold(start, |text, part| text + &self.hole(part.as_bytes()[0], depth) + &part[1..])
    }

    fn hole(&mut self, kind: u8, depth: usize) -> String {
        if kind == b'v' && depth > 0 && !self.other_forms.is_empty() && self.below(5) == 0 {
            let form = &self.other_forms[self.below(self.other_forms.len())];
            return self.fill(form, depth - 1);
        }
        let is_misused = !self.only_arithmetic && b"nbsla".contains(&kind) && self.below(25) == 0;
        let kind = if kind == b'v' || is_misused { b"nnnbslla"[self.below(8)] } else { kind };
        let (is_leaf, is_plain) = (depth == 0 || self.below(5) == 0, self.only_arithmetic || self.below(2) == 0);
        let choices = match kind {
            b'i' => "0 | 1 | 2 | 3 | -1 | 5",
            b'x' => "x | y | z | w",
            b'k' => "\"a\" | \"b\" | 0 | 1",
            b't' | b'e' if self.only_pure || depth == 0 => "$n",
            b't' => STEPS,
            b'e' => EXITS,
            b'c' => CHAINS,
            b'n' => [[NUMBER_FORMS, ARITHMETIC][usize::from(is_plain)], NUMBERS][usize::from(is_leaf)],
            b'b' => [[BOOL_FORMS, COMPARISONS][usize::from(is_plain)], ".true | .false"][usize::from(is_leaf)],
            b's' => [STRING_FORMS, STRINGS][usize::from(is_leaf)],
            b'l' => [LIST_FORMS, LISTS][usize::from(is_leaf)],
            _ => [ASSOC_FORMS, ASSOCS][usize::from(is_leaf)],
        };
        let has_effect =
            |form: &&str| ["rand", "bump", "previous_result", "declare"].iter().any(|word| form.contains(word));
        let choices: Vec<&str> =
            choices.split('|').map(str::trim).filter(|form| !(self.only_pure && has_effect(form))).collect();
        let form = choices[self.below(choices.len())];
        let mark = if self.forks && form.starts_with(['(', '[', '{']) && self.below(60) == 0 { "||" } else { "" };
        format!("{mark}{}", self.fill(form, depth.saturating_sub(1)))
    }
}

/// How many programs a property is tried on. `PROGRAMS=100000 cargo test --release` looks harder.
pub fn program_count(usual: u64) -> u64 {
    std::env::var("PROGRAMS").map_or(usual, |count| count.parse().unwrap())
}
