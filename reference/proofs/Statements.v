(* What is proved about the ledger, with every definition that it needs. Theorems.v proves each statement, and
   Examples.v shows that they are not empty. Statements 2 to 4 also use Binary64.v, which names the operations on
   floats, and Queries.v, the model of each query that the tests hold the code to. *)
From Coquelicot Require Import Coquelicot.
From Coq Require Import Reals QArith Qround List Bool Permutation.
From Flocq Require Import Raux.
From Privmean Require Import Binary64 Queries.
Import ListNotations.
Open Scope R_scope.

(** * Chance *)

(* The normal density, its distribution function, and the δ of a Gaussian mechanism [BW18, Theorem 8]. *)
Definition φ (z : R) : R := exp (- (z * z) / 2) / sqrt (2 * PI).
Definition Φ (z : R) : R := / 2 + RInt φ 0 z.
Definition gaussian_δ (ε μ : R) : R := Φ (- ε / μ + μ / 2) - exp ε * Φ (- ε / μ - μ / 2).

(* A random value is given by the mean that it gives to each function f of it. *)
Definition random (A : Type) : Type := (A -> R) -> R.

(* The integer t plus Normal(0, σ²), rounded to the nearest integer. The sum is over y from -n to n, as n grows. *)
Definition SCALE : Z := 2 ^ 52.
Definition σ : R := IZR SCALE.
Definition rounds_to (t y : Z) : R := Φ ((IZR y + / 2 - IZR t) / σ) - Φ ((IZR y - / 2 - IZR t) / σ).
Fixpoint sum_out_to (f : Z -> R) (n : nat) : R :=
  match n with O => f 0%Z | S m => sum_out_to f m + f (Z.of_nat n) + f (- Z.of_nat n)%Z end.
Definition noisy (t : Z) : random Z := fun f => Lim_seq (sum_out_to (fun y => rounds_to t y * f y)).

(* The list of independent values draw 0, ..., draw (n - 1). *)
Fixpoint each {A} (n : nat) (draw : nat -> random A) : random (list A) := fun f =>
  match n with O => f [] | S i => draw i (fun y => each i draw (fun ys => f (ys ++ [y]))) end.

(* Each element is kept by a coin of its own. *)
Fixpoint sample {A} (rate : R) (table : list A) : random (list A) := fun f =>
  match table with
  | [] => f []
  | u :: rest => rate * sample rate rest (fun kept => f (u :: kept)) + (1 - rate) * sample rate rest f
  end.

Section Ledger.
(* A unit is all that any call's table holds of one row or person. [replace] tells the two relations apart. *)
Context {Unit : Type} (replace : bool).

(** * Tables and queries *)

(* The order of the units may differ too. *)
Inductive neighbours (x x' : list Unit) : Prop :=
| Removed u : Permutation x (u :: x') -> neighbours x x'
| Added u : Permutation x' (u :: x) -> neighbours x x'
| Replaced u v rest : replace = true -> Permutation x (u :: rest) -> Permutation x' (v :: rest) -> neighbours x x'.

(* A query gives each unit a vector of [size] integers, and declares its squared sensitivity. *)
Record query := { size : nat; vector : Unit -> nat -> Z; declared : Z }.
Fixpoint sum (n : nat) (f : nat -> Z) : Z := match n with O => 0%Z | S i => (sum i f + f i)%Z end.
Definition meets_its_sensitivity (q : query) : Prop :=
  (forall u, sum (size q) (fun i => vector q u i ^ 2) <= declared q)%Z /\
  (replace = true -> forall u v, sum (size q) (fun i => (vector q u i - vector q v i) ^ 2) <= declared q)%Z.
Definition total (vector : Unit -> nat -> Z) (table : list Unit) (i : nat) : Z :=
  fold_right (fun u rest => vector u i + rest)%Z 0%Z table.

(* keys.py. Keys are numbered in their public order, and a unit spreads its weight over at most [most] of its own.
   A key that no unit counts gets no noise. Of the others, only those that pass the threshold show. *)
Definition KEY_WEIGHT : Z := 2 ^ 20.
Definition key_weight (most : nat) (keys : list nat) (key : nat) : Z :=
  let counted := firstn most keys in
  if existsb (Nat.eqb key) counted then Z.sqrt (KEY_WEIGHT ^ 2 / Z.of_nat (length counted)) else 0%Z.
Definition noisy_key (threshold multiplier total : Z) : random (option Z) := fun f =>
  if (total =? 0)%Z then f None
  else noisy (multiplier * total) (fun y => f (if (threshold <? y)%Z then Some y else None)).

(** * The steering and the ledger *)

(* All that is not trusted: the steering of every call, the analyst who makes the calls, and at the end any yes-or-no
   question about what they saw. [next] is any function of the answer. Calls are numbered, and may interleave. *)
Inductive steering :=
| Stop (event : bool)
| Open (call : nat) (μ : Q) (risk : R) (next : steering)
| Sample (call : nat) (rate : R) (next : steering)
| Ask (call : nat) (share : Z) (q : query) (on_sample : bool) (next : list Z -> steering)
| FindKeys (call : nat) (share : Z) (possible most : nat) (keys : Unit -> list nat) (threshold : Z)
    (next : list (option Z) -> steering).

Fixpoint asks_only (allowed : query -> Prop) (s : steering) : Prop :=
  match s with
  | Stop _ => True
  | Open _ _ _ next | Sample _ _ next => asks_only allowed next
  | Ask _ _ q _ next => allowed q /\ forall answer, asks_only allowed (next answer)
  | FindKeys _ _ _ _ _ _ next => forall answer, asks_only allowed (next answer)
  end.

(* account.py. Shares of a call's μ² are whole numbers of 1/WHOLE. *)
Definition WHOLE : Z := 2 ^ 30.
Definition LEAST_SHARE : Z := 2 ^ 16.
Record account := { mu : Q; unspent : Z; key_risk : R }.
Definition charge (a : account) (share : Z) : Z := Z.min (Z.max share LEAST_SHARE) (unspent a).
Definition multiplier (μ : Q) (spent squared_sensitivity : Z) : Z :=
  Z.sqrt (Qfloor (μ * μ * inject_Z (SCALE * SCALE * spent) / inject_Z (WHOLE * squared_sensitivity))).
Definition set {A} (values : nat -> A) (call : nat) (value : A) : nat -> A :=
  fun other => if (other =? call)%nat then value else values other.
Definition provided (is_allowed : bool) (chance : R) : R := if is_allowed then chance else 0.

(* The chance that the steering ends in "yes", with μ2 and risk left in the budget. A request that the ledger refuses
   counts as "no". Refusals depend on no unit, so a steering that goes on after one is one that never made it.
   The code meets two of these checks without making them: [Open]'s by statement 4, and [is_high_enough] by the choice
   of its threshold, which tests/clipped/ledger/test_calibration.py certifies. *)
Fixpoint chance (s : steering) (μ2 risk : R) (accounts : nat -> account) (x : list Unit) (samples : nat -> list Unit) :=
  match s with
  | Stop event => if event then 1 else 0
  | Open call μ r next =>
      provided (Rle_bool (Q2R μ ^ 2) μ2 && Rle_bool 0 r && Rle_bool r risk)
        (chance next (μ2 - Q2R μ ^ 2) (risk - r) (set accounts call (Build_account μ WHOLE r)) x samples)
  | Sample call rate next =>
      provided (Rle_bool 0 rate && Rle_bool rate 1)
        (sample rate x (fun kept => chance next μ2 risk accounts x (set samples call kept)))
  | Ask call share q on_sample next =>
      let a := accounts call in
      let m := multiplier (mu a) (charge a share) (declared q) in
      let charged := set accounts call (Build_account (mu a) (unspent a - charge a share) (key_risk a)) in
      provided (LEAST_SHARE <=? charge a share)%Z
        (each (size q) (fun i => noisy (m * total (vector q) (if on_sample then samples call else x) i))
          (fun answer => chance (next answer) μ2 risk charged x samples))
  | FindKeys call share possible most keys threshold next =>
      let a := accounts call in
      let m := multiplier (mu a) (charge a share) (KEY_WEIGHT ^ 2) in
      let charged := set accounts call (Build_account (mu a) (unspent a - charge a share) 0) in
      let is_high_enough := Rle_bool (INR most * Φ ((IZR (m * KEY_WEIGHT - threshold) - / 2) / σ)) (key_risk a) in
      provided ((LEAST_SHARE <=? charge a share)%Z && negb replace && is_high_enough)
        (each possible (fun key => noisy_key threshold m (total (fun u => key_weight most (keys u)) x key))
          (fun answer => chance (next answer) μ2 risk charged x samples))
  end.

(* From a new budget, with no call open. *)
Definition chance_of_yes (s : steering) (μ risk : R) (x : list Unit) : R :=
  chance s (μ ^ 2) risk (fun _ => Build_account 0 0 0) x (fun _ => x).
End Ledger.

(** * The statements *)

(* 1. All calls on a budget of μ and risk are together private, on the exact curve of one Gaussian mechanism. *)
Definition ledger_is_private : Prop :=
  forall Unit replace (s : @steering Unit) (x x' : list Unit) (μ risk ε : R),
  asks_only (meets_its_sensitivity replace) s -> neighbours replace x x' -> 0 < μ -> 0 <= risk -> 0 <= ε ->
  chance_of_yes replace s μ risk x <= exp ε * chance_of_yes replace s μ risk x' + gaussian_δ ε μ + exp ε * risk.

(* 2. Each query of Queries.v meets the sensitivity that it declares, however a unit's rows and images are made. *)
Definition as_query {Unit} (replace : bool) (q : question) (read : Unit -> rows) : query :=
  {| size := length (vector_of q no_rows);
     vector := fun u => let v := vector_of q (read u) in fun i => nth i v 0%Z;
     declared := if replace then squared_distance q else squared_length q |}.
Definition queries_meet_their_sensitivities : Prop :=
  forall Unit replace q (read : Unit -> rows), fits q = true -> meets_its_sensitivity replace (as_query replace q read).

(* 3. Their sums are exact. No unit adds more than 2^27 to an entry, so 2^35 units fit an int64, and floats add integers
   exactly in any order while their sizes come to at most 2^53. *)
Definition sums_are_exact : Prop :=
  (forall q unit, fits q = true -> Forall (fun entry => Z.abs entry <= 2 ^ 27)%Z (vector_of q unit)) /\
  (forall s, (in_integers size_of_term s <= 2 ^ 53)%Z ->
     finite (in_floats s) = true /\ value (in_floats s) = IZR (in_integers Z.mul s)).

(* 4. Grant.part in plan.py: the parts that a Budget hands out, as computed, add up to at most its μ² and its risk.
   So [Open] refuses none of them. A Budget keeps the rounded sum of its shares within 1 + 2^-30. A call refuses any
   share that is nearly as small as 2^-400, and a risk is either 0 or far above that. *)
Definition rounded_down (share : float) : float := multiply share (scaled (2 ^ 20 - 1) (-20)).
Definition part_of_μ (μ share : float) : float := multiply μ (root (rounded_down share)).
Definition part_of_risk (risk share : float) : float := multiply risk (rounded_down share).
Definition is_ordinary (x : float) : Prop := / 2 ^ 400 <= value x <= 32.
Definition over (shares : list float) (f : float -> R) : R := fold_right (fun share rest => f share + rest) 0 shares.
Definition parts_fit_the_budget : Prop :=
  forall whole shares, is_ordinary whole -> Forall is_ordinary shares -> over shares value <= 1 + / 2 ^ 29 ->
  over shares (fun share => value (part_of_μ whole share) ^ 2) <= value whole ^ 2 /\
  over shares (fun share => value (part_of_risk whole share)) <= value whole.
