(* Algorithms 1 to 3 of [DHK23] as reference/ implements them, over the real numbers.
   This file and Statements.v are all that a sceptic needs to read. Indices start at 0. *)
From Coq Require Export Reals.
From Coquelicot Require Export Coquelicot.
From Coq Require Export List Bool Permutation.
Export ListNotations.
#[export] Set Bullet Behavior "Strict Subproofs".
#[global] Open Scope R_scope.

Definition range (n : nat) : list nat := seq 0 n.
Definition count (n : nat) (P : nat -> bool) : nat := length (filter P (range n)).
Definition sum_over {I} (indices : list I) (term : I -> R) : R := fold_right (fun i rest => term i + rest) 0 indices.
Definition indicator (b : bool) : R := if b then 1 else 0.

(* Rbar is the real line with -∞ and +∞. As in erratum 9, log 0 = -∞. *)
Definition less (x y : Rbar) : bool := if Rbar_lt_dec x y then true else false.
Definition larger (x y : Rbar) : Rbar := if less x y then y else x.
Definition root (x : Rbar) : Rbar := match x with Finite r => sqrt r | _ => x end.
Definition log (x : Rbar) : Rbar :=
  match x with Finite r => if Rlt_dec 0 r then Finite (ln r) else m_infty | _ => x end.

(** * Laplace noise *)

(* If some M rises at least at the rate g x at each x, and goes from 0 at -∞ to c at +∞, the integral of g is at most c.
   The infimum of these c is Perron's upper integral. It is Lebesgue's integral wherever that exists, and it needs no
   measurability, so the theorems can speak of every event. "locally x" means for all y near enough to x. *)
Definition rises_at (M : R -> R) (x rate : R) : Prop :=
  forall slope, slope < rate -> locally x (fun y => y <> x -> slope <= (M y - M x) / (y - x)).
Definition integral_at_most (g : R -> R) (c : R) : Prop :=
  exists M, (forall x, rises_at M x (g x)) /\ is_lim M m_infty 0 /\ is_lim M p_infty c.

(* The mean of f(W) for W ~ Lap(σ). Glb_Rbar is the infimum of a set. *)
Definition laplace_density (σ w : R) : R := exp (- Rabs w / σ) / (2 * σ).
Definition laplace_mean (σ : R) (f : R -> R) : R :=
  real (Glb_Rbar (integral_at_most (fun w => f w * laplace_density σ w))).

(* The mean of f(ξ) for p independent Lap(σ) entries ξ 0, ..., ξ (p - 1): one integral for each. *)
Definition with_entry (ξ : nat -> R) (i : nat) (w : R) : nat -> R := fun j => if j =? i then w else ξ j.
Fixpoint noise_mean (σ : R) (p : nat) (f : (nat -> R) -> R) : R :=
  match p with
  | O => f (fun _ => 0)
  | S i => laplace_mean σ (fun w => noise_mean σ i (fun ξ => f (with_entry ξ i w)))
  end.

(** * Algorithm 1, TOPk (reference/topk.py) *)

Definition noisy (x : nat -> Rbar) (ξ : nat -> R) (j : nat) : Rbar := Rbar_plus (x j) (ξ j).

(* Entry i comes before entry j if it is larger. The lowest index wins a tie (erratum 10). *)
Definition beats (y : nat -> Rbar) (i j : nat) : bool := less (y j) (y i) || negb (less (y i) (y j)) && (i <? j).
Definition rank (p : nat) (y : nat -> Rbar) (j : nat) : nat := count p (fun i => beats y i j).
Definition selected (p k : nat) (y : nat -> Rbar) (j : nat) : bool := rank p y j <? k.
Definition topk (p k : nat) (x : nat -> Rbar) (ξ1 ξ2 : nat -> R) : list (option Rbar) :=
  map (fun j => if selected p k (noisy x ξ1) j then Some (noisy x ξ2 j) else None) (range p).

(* The chance that the output lies in an event, when ξ1 has scale σ1 and ξ2 has scale σ2. *)
Definition topk_chance (σ1 σ2 : R) (p k : nat) (x : nat -> Rbar) (event : list (option Rbar) -> bool) : R :=
  noise_mean σ1 p (fun ξ1 => noise_mean σ2 p (fun ξ2 => indicator (event (topk p k x ξ1 ξ2)))).

(* Each entry moves by an amount between low and high. An infinite entry stays as it is. *)
Definition moves_within (p : nat) (low high : R) (x x' : nat -> Rbar) : Prop :=
  exists change, forall j, (j < p)%nat -> x' j = noisy x change j /\ low <= change j <= high.

(* The inputs and the event of the counterexample in erratum 6. *)
Definition two_entries (a b : R) (j : nat) : Rbar := Finite (if j =? 0 then a else b).
Definition first_is_positive (output : list (option Rbar)) : bool :=
  match output with Some reported :: _ => less 0 reported | _ => false end.

(** * The extended Mahalanobis norm (reference/psd.py) *)

Definition dot {I} (axes : list I) (u v : I -> R) : R := sum_over axes (fun a => u a * v a).
Definition solves {I} (axes : list I) (A : I -> I -> R) (y v : I -> R) : Prop :=
  forall a, In a axes -> dot axes (A a) y = v a.

(* If A y = v, then vᵀA†v = y·v. If there is no such y, this is the infimum of nothing, +∞ (erratum 9). *)
Definition squared_norm {I} (axes : list I) (A : I -> I -> R) (v : I -> R) : Rbar :=
  Glb_Rbar (fun q => exists y, solves axes A y v /\ q = dot axes y v).

(* In d dimensions only the first d entries are read. *)
Definition vector := nat -> R.
Definition matrix := nat -> nat -> R.

(* A row with a cell that is not finite is None. *)
Definition table := nat -> option vector.

(** * Algorithm 2, COVSAFE (reference/covsafe.py and pair_extension.py) *)

(* √tr(Σ†AΣ†A), or +∞ if A reaches off the column space of Σ: the norm of A's d² entries under Σ ⊗ Σ.
   For A = vvᵀ it is the paper's ‖v‖². *)
Definition kronecker (P Q : matrix) (ab ce : nat * nat) : R := P (fst ab) (fst ce) * Q (snd ab) (snd ce).
Definition entries (A : matrix) (ab : nat * nat) : R := A (fst ab) (snd ab).
Definition whitened_norm (d : nat) (Σ A : matrix) : Rbar :=
  root (squared_norm (list_prod (range d) (range d)) (kronecker Σ Σ) (entries A)).

(* The table has n = 2·pairs rows. The bound is the paper's B > 0, and the paper has blur = 0. *)
Record covsafe_parameters := { columns : nat; pairs : nat; bound : R; blur : R }.

Section Covsafe.
  Variables (c : covsafe_parameters) (x : table) (z : nat -> R).

  (* Line 1: pair j stands for x̃ x̃ᵀ and its blur. A pair with a row that is not finite adds nothing. *)
  Definition pair_matrix (j : nat) : option matrix :=
    match x j, x (pairs c + j)%nat with
    | Some u, Some v =>
        Some (fun a b => (u a - v a) * (u b - v b) + indicator (a =? b) * (blur c ^ 2 * (u a ^ 2 + v a ^ 2)))
    | _, _ => None
    end.
  Definition contribution (j : nat) : matrix := match pair_matrix j with Some A => A | None => fun _ _ => 0 end.

  (* Lines 2 and 12. *)
  Definition covariance (gone : nat -> bool) : matrix :=
    fun a b => sum_over (range (pairs c)) (fun j => indicator (negb (gone j)) / INR (2 * pairs c) * contribution j a b).

  (* Line 7: log ‖x̃_j‖² + z_j + z_last > log B. *)
  Definition pair_norm (Σ : matrix) (j : nat) : Rbar :=
    match pair_matrix j with Some A => whitened_norm (columns c) Σ A | None => p_infty end.
  Definition pair_noise (j : nat) : R := z j + z (pairs c).
  Definition too_large (Σ : matrix) (j : nat) : bool :=
    less (ln (bound c)) (Rbar_plus (log (pair_norm Σ j)) (pair_noise j)).

  (* Lines 4 to 12: R_t. The loop ends at the first T that has converged. *)
  Fixpoint removed (t : nat) : nat -> bool :=
    match t with
    | O => fun _ => false
    | S t => fun j => removed t j || too_large (covariance (removed t)) j
    end.
  Definition converged (T : nat) : Prop :=
    (0 < T)%nat /\ forall j, (j < pairs c)%nat -> removed T j = removed (T - 1) j.
End Covsafe.

Definition other_pair (c : covsafe_parameters) (i j : nat) : Prop := (j < pairs c)%nat /\ j <> i.
Definition agree_except (c : covsafe_parameters) (i : nat) (x x' : table) : Prop :=
  forall j, other_pair c i j -> pair_matrix c x j = pair_matrix c x' j.

(* Without blur this says that x̃_i = 0, or that a row of the pair is not finite. *)
Definition zero_pair (c : covsafe_parameters) (x : table) (i : nat) : Prop :=
  forall a b, (a < columns c)%nat -> (b < columns c)%nat -> contribution c x i a b = 0.

(** * Algorithm 3, MEANSAFE (reference/meansafe.py) *)

Definition is_partition (n b : nat) (groups : list (list nat)) : Prop :=
  Permutation (concat groups) (range n) /\ forall group, In group groups -> length group = b.

Section Meansafe.
  Variables (d : nat) (A : matrix) (B : R) (k : nat) (groups : list (list nat)) (z z' : nat -> R) (x : table).

  (* Line 2. A row that is not finite is infinitely far from every row. *)
  Definition distance (i i' : nat) : Rbar :=
    match x i, x i' with
    | Some u, Some v => root (squared_norm (range d) A (fun a => u a - v a))
    | _, _ => p_infty
    end.
  Definition diameter (group : list nat) : Rbar :=
    fold_right larger (Finite 0) (map (fun rows => distance (fst rows) (snd rows)) (list_prod group group)).
  Definition log_diameter (j : nat) : Rbar := log (diameter (nth j groups [])).

  (* Lines 3 to 8: the pruned groups, their number t, and the rows R that they hold. *)
  Definition pruned (j : nat) : bool :=
    match nth j (topk (length groups) k log_diameter z z') None with
    | Some reported => less (ln (sqrt B / 4)) reported
    | None => false
    end.
  Definition pruned_count : nat := count (length groups) pruned.
  Definition rejected (i : nat) : bool :=
    existsb (fun j => pruned j && existsb (Nat.eqb i) (nth j groups [])) (range (length groups)).
End Meansafe.
