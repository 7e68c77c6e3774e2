(* Finite sums of integers and of reals, and totals over a table. *)
From Coq Require Import Reals ZArith List Permutation Lia Lra Psatz.
From Privmean Require Import Statements.
Open Scope Z_scope.

Lemma sum_le n f g : (forall i, (i < n)%nat -> f i <= g i) -> sum n f <= sum n g.
Proof. induction n; intro Le; simpl; [lia|]. apply Z.add_le_mono; auto. Qed.

Lemma sum_ext n f g : (forall i, (i < n)%nat -> f i = g i) -> sum n f = sum n g.
Proof. intro E. apply Z.le_antisymm; apply sum_le; intros; rewrite E; auto; lia. Qed.

Lemma sum_const n c : sum n (fun _ => c) = Z.of_nat n * c.
Proof. induction n; cbn [sum]; lia. Qed.

Lemma sum_nonneg n f : (forall i, (i < n)%nat -> 0 <= f i) -> 0 <= sum n f.
Proof. intros Le%sum_le. rewrite sum_const in Le. lia. Qed.

Lemma sum_plus n f g : sum n (fun i => f i + g i) = sum n f + sum n g.
Proof. induction n; cbn [sum]; lia. Qed.

Lemma sum_scale n c f : sum n (fun i => c * f i) = c * sum n f.
Proof. induction n; cbn [sum]; lia. Qed.

Lemma sum_split n m f : sum (n + m) f = sum n f + sum m (fun i => f (n + i)%nat).
Proof. induction m; [rewrite Nat.add_0_r | rewrite Nat.add_succ_r]; simpl; lia. Qed.

Lemma sum_single n k c : sum n (fun i => if (i =? k)%nat then c else 0) = if (k <? n)%nat then c else 0.
Proof.
  induction n; [easy|]. cbn [sum]. rewrite IHn.
  destruct (Nat.ltb_spec k n), (Nat.ltb_spec k (S n)), (Nat.eqb_spec n k); lia.
Qed.

Lemma sum_members n (keys : list nat) :
  sum n (fun key => if existsb (Nat.eqb key) keys then 1 else 0) <= Z.of_nat (length keys).
Proof.
  induction keys as [|k keys IH]; cbn [existsb length]; [rewrite sum_const; lia|].
  transitivity (sum n (fun i => (if (i =? k)%nat then 1 else 0) + if existsb (Nat.eqb i) keys then 1 else 0)).
  - apply sum_le. intros i _. destruct (i =? k)%nat, (existsb _ keys); simpl; lia.
  - rewrite sum_plus, sum_single. destruct (k <? n)%nat; lia.
Qed.

Lemma total_cons {Unit} f (u : Unit) x i : total f (u :: x) i = f u i + total f x i.
Proof. reflexivity. Qed.

Lemma total_in_any_order {Unit} f (x x' : list Unit) i : Permutation x x' -> total f x i = total f x' i.
Proof. induction 1; rewrite ?total_cons; lia. Qed.

Lemma total_nonneg {Unit} f (x : list Unit) i : (forall u, 0 <= f u i) -> 0 <= total f x i.
Proof. intro Pos. induction x as [|u]; [easy|]. rewrite total_cons. specialize (Pos u). lia. Qed.

Open Scope R_scope.
Fixpoint real_sum (n : nat) (f : nat -> R) : R := match n with O => 0 | S i => real_sum i f + f i end.

Lemma real_sum_IZR n f c : real_sum n (fun i => IZR (f i) * c) = IZR (sum n f) * c.
Proof. induction n; cbn [sum real_sum]; rewrite ?plus_IZR; lra. Qed.

Lemma real_sum_0 n : real_sum n (fun _ => 0) = 0.
Proof. induction n; simpl; lra. Qed.
